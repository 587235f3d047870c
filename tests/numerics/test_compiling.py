"""The cache of compiled kernels, on a small package that compiles in a moment."""

import errno
import importlib
import os
import pkgutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import epinvade
from epinvade.numerics import kernel_cache

SOURCES = {
    "toy_rules": "RATE = 2\nSHIFT = 0\nUNUSED = 1\n",
    "toy_state": """
from typing import NamedTuple
class State(NamedTuple):
    ill: int
    well: int
""",
    "toy_step": """
import toy_rules
from toy_rules import RATE
from epinvade.numerics.compiling import inlined
@inlined
def step(ill, times=1):
    return times * RATE * ill + toy_rules.SHIFT
""",
    "toy_kernel": """
from toy_step import step
from epinvade.numerics.compiling import kernel
@kernel
def run(state):
    return step(state.ill)
""",
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """Import the package anew and run its kernel: the answer, and whether it was compiled."""
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(kernel_cache, "_PACKAGE", tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    kernel_cache._say_once.cache_clear()

    def run():
        # Numba keeps one type for a class, so each class must be new too.
        for name in SOURCES:
            monkeypatch.delitem(sys.modules, name, raising=False)
        kernel = importlib.import_module("toy_kernel").run
        answer = kernel(importlib.import_module("toy_state").State(ill=10, well=7))
        return answer, bool(kernel.stats.cache_misses)

    return run


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("module", "old", "new", "outcome"),
    [
        ("toy_rules", "RATE = 2", "RATE = 3", (30, True)),
        ("toy_rules", "SHIFT = 0", "SHIFT = 5", (25, True)),
        ("toy_step", "times=1", "times=2", (40, True)),
        ("toy_step", "RATE * ill", "RATE + ill", (12, True)),
        ("toy_state", "ill: int\n    well: int", "well: int\n    ill: int", (20, True)),
        ("toy_rules", "UNUSED = 1", "UNUSED = 2", (20, False)),
    ],
)
def test_a_kernel_is_compiled_again_when_its_inputs_change(
    toy, tmp_path, module, old, new, outcome
):
    assert toy() == (20, True)
    edit(tmp_path / f"{module}.py", old, new)
    assert toy() == outcome
    assert toy() == (outcome[0], False)


def test_stale_files_are_removed(toy, tmp_path):
    toy()
    (first,) = tmp_path.rglob("*.nbc")
    (moved := first.with_name("moved.run-0-0-0.nbc")).touch()
    os.utime(moved, (0, 0))
    (recent := first.with_name("other.run-0-0-0.nbc")).touch()
    edit(tmp_path / "toy_rules.py", "RATE = 2", "RATE = 3")
    toy()
    assert [path.exists() for path in (first, moved, recent)] == [False, False, True]


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda b: b[:-9], lambda b: b[:900] + bytes(500) + b[1400:]]
)
def test_a_damaged_file_is_replaced(toy, tmp_path, damage):
    toy()
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert [toy(), toy()] == [(20, True), (20, False)]


def refuse_writing(monkeypatch, code, folder):
    write = Path.write_bytes

    def refusing(path, content):
        if path.is_relative_to(folder):
            raise OSError(code, os.strerror(code))
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", refusing)


def test_a_full_disk_costs_only_the_compilation(toy, tmp_path, monkeypatch, capsys):
    refuse_writing(monkeypatch, errno.ENOSPC, tmp_path)
    assert toy() == (20, True)
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_a_warm_cache_is_read_where_nothing_can_be_written(toy, tmp_path, monkeypatch):
    toy()
    refuse_writing(monkeypatch, errno.EROFS, tmp_path)
    assert toy() == (20, False)


def test_a_read_only_installation_keeps_its_kernels_at_home(toy, tmp_path, monkeypatch):
    refuse_writing(monkeypatch, errno.EROFS, tmp_path / "__pycache__")
    assert [toy(), toy()] == [(20, True), (20, False)]


def python(script, **environment):
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_another_numba_is_used_without_its_private_names(toy, tmp_path):
    script = f"""
import sys, numba
numba.__version__ = "9.0.0"
sys.path.insert(0, {str(tmp_path)!r})
import toy_kernel, toy_state
print(toy_kernel.run(toy_state.State(10, 7)), "epinvade.numerics.compiling_once" in sys.modules)
"""
    assert python(script, NUMBA_CACHE_DIR=str(tmp_path)).split() == ["20", "False"]


def test_our_kernels_have_the_same_digest_in_every_process():
    modules = [
        module.name
        for module in pkgutil.walk_packages(epinvade.__path__, "epinvade.")
        if "kernel\ndef " in Path(importlib.util.find_spec(module.name).origin).read_text("utf-8")
    ]
    script = f"""
import importlib
from epinvade.numerics.kernel_cache import KernelCache
for module in {modules}:
    for value in vars(importlib.import_module(module)).values():
        if isinstance(getattr(value, "_cache", None), KernelCache):
            print(value._cache._name((), value.targetctx.codegen()))
"""
    first, second = (python(script, PYTHONHASHSEED=seed) for seed in "12")
    assert first == second
    assert len(set(first.split())) >= len(modules) > 0

"""How kernels are compiled: once for an installation, without the GIL."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from epinvade.compiling_once import LINK_ONLY, WHOLE_KERNEL
from epinvade.progress import on_terminal

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime nothing is reference-counted, so passing tuples of arrays and taking
# slices costs nothing. The price is that such code cannot allocate: Python hands it every array.
_BARE: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_INNER: dict[str, Any] = {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    **_BARE,
    **LINK_ONLY,
}
_announced: set[str] = set()


def inlined(function: Function) -> Function:
    """A small step of a kernel, copied into its callers. It cannot allocate."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def subroutine(function: Function) -> Function:
    """A larger step of a kernel, called only from compiled code. It cannot allocate."""
    # Unless it is said, Numba takes `forceinline` from whichever caller it compiles first.
    return cast(Function, numba.njit(forceinline=False, **_INNER)(function))


def kernel(function: Function) -> Function:
    """A compiled function that Python calls. It cannot allocate."""
    return _entry_point(function, _BARE | WHOLE_KERNEL)


def allocating_kernel(function: Function) -> Function:
    """A compiled function that Python calls, and that may make arrays."""
    return _entry_point(function, {"error_model": "numpy"})


def announce_compilation(function: Any) -> None:
    """Tell whoever is waiting if a kernel has yet to be compiled for this installation."""
    if function.signatures or not on_terminal():
        return
    folder, name = function.stats.cache_path, function.py_func.__qualname__
    if name not in _announced:
        _announced.add(name)
        if folder is None or not any(Path(folder).glob(f"*{name}*.nbc")):
            print("Compiling. This happens once, and takes up to half a minute.", file=sys.stderr)


def _entry_point(function: Function, options: dict[str, Any]) -> Function:
    # Numba's cache notices a change only in the function's own file, and not in those it calls.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    options = {"nogil": True, "no_cfunc_wrapper": True, **options}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the installation nor the user's cache folder can be written.
        return cast(Function, numba.njit(**options)(function))


@cache
def _digest(folder: Path) -> str:
    """A digest of the compiled source that a kernel in this folder may call."""
    here = Path(__file__)
    files = sorted({here, *folder.glob("*.py"), *(here.parent / "engine").glob("*.py")})
    sources = (file.read_bytes() for file in files)
    compiled = b"".join(source for source in sources if b"epinvade.compiling" in source)
    return hashlib.sha256(compiled).hexdigest()[:8]

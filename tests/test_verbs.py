"""The places that name a verb agree, so that a new one cannot be half added."""

import ast
import inspect
import pkgutil
from importlib import import_module
from pathlib import Path

import pytest

import epinvade as ep
from epinvade import api, cli
from epinvade.cli.main import _VERBS
from epinvade.io.folder import write_folder
from epinvade.model.record import Record
from epinvade.report import pictures, words
from epinvade.report.kinds import presentation_of


def modules(package):
    names = [module.name for module in pkgutil.iter_modules(package.__path__)]
    return {name: import_module(f"{package.__name__}.{name}") for name in names}


def defined_in(module):
    """The functions and classes that a module defines without a leading underscore."""
    public = (value for name, value in vars(module).items() if not name.startswith("_"))
    return [value for value in public if getattr(value, "__module__", "") == module.__name__]


def recorded_kinds():
    """The `kind` of every `Record(...)` in the source, and of the copies that verbs change."""
    return {
        keyword.value.value
        for path in Path(ep.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call)
        if (called := getattr(node.func, "id", "")) == "Record"
        or (called, path.parent.name) == ("replace", "api")
        for keyword in node.keywords
        if keyword.arg == "kind" and isinstance(keyword.value, ast.Constant)
    }


RESULT_CLASSES = {
    value: name
    for name, module in modules(api).items()
    for value in defined_in(module)
    if inspect.isclass(value) and ep.Result in value.__mro__[1:]
}


def test_every_command_is_listed_with_the_first_sentence_of_its_help():
    commands = {name: vars(module).get(name) for name, module in modules(cli).items()}
    purposes = {
        name: inspect.getdoc(command).replace("\n", " ").partition(". ")[0].rstrip(".") + "."
        for name, command in commands.items()
        if inspect.isfunction(command) and name != "main"
    }
    assert purposes == _VERBS, "make _VERBS in cli/main.py agree"


@pytest.mark.parametrize(("cls", "kind"), RESULT_CLASSES.items(), ids=RESULT_CLASSES.values())
def test_a_result_and_its_verb_are_public_and_it_loads_as_itself(cls, kind, tmp_path):
    verbs = [
        value
        for value in defined_in(inspect.getmodule(cls))
        if inspect.isfunction(value) and value.__annotations__["return"] in (cls, cls.__name__)
    ]
    assert verbs, f"no function in api/{kind}.py returns {cls.__name__}"
    for value in (cls, *verbs):
        assert getattr(ep, value.__name__, None) is value, "name it in __init__.pyi"
    assert kind in recorded_kinds(), f'give its Record kind="{kind}", as its module is named'
    record = Record(kind=kind, words=("Done.",), summary={})
    write_folder(record, tmp_path / "result", overwrite=False, add_views=lambda folder: None)
    assert type(ep.load(tmp_path / "result")) is cls


def test_every_kind_of_result_has_a_presentation_and_no_module_is_misnamed():
    kinds = recorded_kinds() - {"reproduce"}  # That writes its own pictures, and has no page.
    assert set(modules(pictures)) == kinds, "give each kind a module in report/pictures"
    assert set(modules(words)) <= kinds
    for kind in kinds:
        captions = map(inspect.getdoc, presentation_of(kind).pictures.values())
        assert all(captions), f"a picture of {kind} has no docstring for its caption"

"""Everything public says what it is, and what each of its arguments means."""

import inspect
import re

import epinvade as ep


def is_ours(member):
    return inspect.isroutine(member) and str(getattr(member, "__module__", "")).startswith(
        "epinvade"
    )


def public_functions():
    """Each public function and method, once, under the name of the class that defines it."""
    found = {}
    for module in (ep, ep.contacts):
        for value in (getattr(module, name) for name in module.__all__):
            is_class = inspect.isclass(value)
            names = [name for name in dir(value) if not name.startswith("_")] if is_class else []
            for member in (value, *(getattr(value, name, None) for name in names)):
                if is_ours(member):
                    found[member.__qualname__] = member
    return found


def test_every_argument_is_named_in_its_docstring():
    undocumented = {
        f"{name}({argument})"
        for name, function in public_functions().items()
        for argument in inspect.signature(function).parameters
        if argument != "self" and not re.search(rf"\b{argument}\b", inspect.getdoc(function) or "")
    }
    assert sorted(undocumented) == []

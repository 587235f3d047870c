"""Reading a result folder back."""

import pkgutil
from importlib import import_module
from pathlib import Path

from epinvade import api
from epinvade.api.result import FilePath, Result
from epinvade.io.folder import read_folder


def load(folder: FilePath) -> Result:
    """The result in a `folder` written by `--out` or `save`, as the class that first held it."""
    record = read_folder(Path(folder))
    # The class of a kind is the one in the module named as that kind, if there is one.
    if record.kind not in {module.name for module in pkgutil.iter_modules(api.__path__)}:
        return Result(record)
    module = import_module(f"{api.__name__}.{record.kind}").__name__
    return next((c for c in Result.__subclasses__() if c.__module__ == module), Result)(record)

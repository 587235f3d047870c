"""Reading a result folder back."""

from pathlib import Path

import epinvade
from epinvade.api.result import FilePath, Result
from epinvade.io.folder import read_folder

_CLASS_OF_KIND = {
    "simulate": "Simulation",
    "sweep": "Sweep",
    "compare": "Comparison",
    "threshold": "Threshold",
    "forecast": "Forecast",
    "ranking": "Ranking",
    "network": "NetworkDescription",
    "contacts": "Contacts",
    "scaling": "Scaling",
    "basins": "Basins",
}


def load(folder: FilePath) -> Result:
    """The result in a folder written by `--out` or `save`, as the class that first held it."""
    record = read_folder(Path(folder))
    name = _CLASS_OF_KIND.get(record.kind)
    result: Result = Result(record) if name is None else getattr(epinvade, name)(record)
    return result

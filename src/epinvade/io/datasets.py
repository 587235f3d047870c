"""A result's tables as an xarray dataset."""

import math
from collections import Counter
from typing import Any

import pandas as pd

from epinvade.errors import InputError, did_you_mean
from epinvade.io import strict_json
from epinvade.model.conversions import import_interop
from epinvade.model.record import Record

_KEYS = ("scenario", "point", "run", "day", "id", "group")
_MOST_CELLS = 200_000_000


def to_dataset(record: Record, table: str | None) -> Any:
    """One table, or all but the trajectories. A shared column is named after its table too."""
    xarray = import_interop("xarray")
    if table is not None and table not in record.tables:
        hint = (
            did_you_mean(table, record.tables) or f" It has {', '.join(record.tables) or 'none'}."
        )
        raise InputError(f'The result has no table "{table}".{hint}')
    names = [table] if table is not None else [n for n in record.tables if n != "trajectories"]
    frames = {name: _indexed(name, record.tables[name], record) for name in names}
    uses = Counter(c for frame in frames.values() for c in (*frame.columns, *frame.index.names))
    parts = [
        frame.rename(columns={c: f"{name}_{c}" for c in frame.columns if uses[c] > 1}).to_xarray()
        for name, frame in frames.items()
    ]
    if table == "trajectories":
        parts = [_with_quiet_cells(part, record) for part in parts]
    dataset = xarray.merge(parts, join="outer", compat="no_conflicts")
    dataset.attrs = {"kind": record.kind, "summary": strict_json.dumps(record.summary)}
    return dataset


def _indexed(name: str, frame: pd.DataFrame, record: Record) -> pd.DataFrame:
    """The table under the columns that tell its rows apart; for a sweep, the values varied."""
    points = record.summary.get("points")
    grid = pd.DataFrame([p["values"] for p in points] if isinstance(points, list | tuple) else [])
    keys = [key for key in grid.columns if key in frame]
    # A curve drawn between the points of a sweep would fill their axes with gaps.
    if any(frame[key].nunique() > grid[key].nunique() for key in keys):
        keys = []
    keys += [key for key in _KEYS if key in frame and not (keys and key == "point")]
    # xarray and NetCDF hold text as objects, and not in the types of pandas.
    text = pd.StringDtype | pd.CategoricalDtype
    plain = frame.astype({c: object for c in frame if isinstance(frame[c].dtype, text)})
    if not keys or plain.duplicated(keys).any():
        return plain.reset_index(drop=True).rename_axis(f"{name}_row")
    if math.prod(plain[key].nunique() for key in keys) > _MOST_CELLS:
        raise InputError(f'As an array, "{name}" would not fit in memory. Use it as a table.')
    return plain.set_index(keys).rename_axis(["place" if key == "id" else key for key in keys])


def _with_quiet_cells(dataset: Any, record: Record) -> Any:
    """Trajectories list only the runs, days and places that had cases; the rest had none."""
    axes = {"day": range(int(dataset["day"].to_numpy().max(initial=0)) + 1)}
    whole = {"run": record.tables["runs"]["run"], "place": record.tables["places"]["id"]}
    return dataset.reindex({**axes, **{k: v.to_numpy() for k, v in whole.items()}}).fillna(0)

"""Renaming places, and merging those that are given the same name."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from epinvade.errors import counted
from epinvade.io.network_files.headers import MAP_COLUMNS
from epinvade.io.network_files.options import ReadOptions
from epinvade.io.network_files.places import Places
from epinvade.io.network_files.spelling import Lookup
from epinvade.io.tables import Table, read_table
from epinvade.model.arrays import Counts, Floats, Objects


class NameMap:
    """Pairs of an old id and a new one, applied once to the places and the flows alike."""

    def __init__(self, options: ReadOptions) -> None:
        self.table = _map_table(options.name_map, options.encoding)
        found = self.table.pick(*MAP_COLUMNS)
        old, self._new = self.table.text(found["from"]), self.table.text(found["to"])
        self._old = Lookup(old)
        self._used = np.zeros(len(old), dtype=bool)
        earliest = np.array([self._old.exact[name] for name in old], dtype=np.int64)
        self.table.report(
            (old == "") | (self._new == ""), lambda _: "a name is missing. Give both."
        )
        self.table.report(
            self._new != self._new[earliest],
            lambda index: (
                f'"{old[index]}" is already mapped to "{self._new[earliest[index]]}". Keep one.'
            ),
        )

    @property
    def names(self) -> list[str]:
        """Every old and new name."""
        return [*self._old.ids, *self._new]

    def rename(self, ids: list[str]) -> list[str]:
        """The ids under their new names."""
        found = [self._old.find(text) for text in ids]
        self._used[[position for position in found if position is not None]] = True
        return [text if at is None else self._new[at] for text, at in zip(ids, found, strict=True)]

    def notes(self) -> list[str]:
        """What the map did, once it has been applied to both tables."""
        unused = [name for name, at in self._old.exact.items() if not self._used[at]]
        notes = [
            *self.table.notes,
            f"{self.table.label} changed {counted(self._used.sum(), 'name')}.",
        ]
        if unused:
            notes[-1] += f' It also lists {len(unused)} in neither table, such as "{unused[0]}".'
        return notes


def _map_table(source: Any, encoding: str | None) -> Table:
    if isinstance(source, Mapping):
        import pandas as pd

        source = pd.DataFrame(
            {"from": list(map(str, source)), "to": list(map(str, source.values()))}
        )
    return read_table(source, columns=MAP_COLUMNS, label="The name map", encoding=encoding)


def merged(places: Places, new_ids: list[str]) -> Places:
    """The places under new ids. Those that now share one become a single place."""
    ids, first, group = np.unique(np.array(new_ids, object), return_index=True, return_inverse=True)
    sizes = np.bincount(group)
    if len(ids) == len(set(places.ids)):
        return replace(places, ids=np.array(new_ids, dtype=object))
    weights = np.maximum(np.nan_to_num(places.population), 1e-9)

    def mean(values: Floats) -> Floats:
        means = np.bincount(group, values * weights) / np.bincount(group, weights)
        return np.where(sizes > 1, means, values[first])

    counts = [name for name, values in places.columns.items() if _is_count(values)]
    places.table.notes.append(
        f"{places.table.label}: merged {sizes[sizes > 1].sum():,} places into "
        f"{np.count_nonzero(sizes > 1):,}, adding up their populations."
        + (
            " Other columns were added up if whole numbers, or else averaged."
            if places.columns
            else ""
        )
    )
    return replace(
        places,
        rows=places.rows[first],
        ids=ids,
        population=np.bincount(group, places.population).astype(float),
        names=None if places.names is None else _names(places.names, group, len(ids)),
        lat=None if places.lat is None else mean(places.lat),
        lon=None if places.lon is None else mean(places.lon),
        outlines=None if places.outlines is None else _outlines(places.outlines, group, first),
        columns={
            name: np.bincount(group, values).astype(float) if name in counts else mean(values)
            for name, values in places.columns.items()
        },
    )


def _is_count(values: Floats) -> bool:
    return bool((np.nan_to_num(values) % 1 == 0).all() and (values > 1).any())


def _members(group: Counts) -> list[Counts]:
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])


def _names(names: Objects, group: Counts, size: int) -> Objects:
    joined = np.empty(size, dtype=object)
    for number, members in enumerate(_members(group)):
        parts = sorted(names[members])
        joined[number] = " + ".join(
            parts if len(parts) < 4 else [parts[0], f"{len(parts) - 1} more"]
        )
    return joined


def _outlines(outlines: Objects, group: Counts, first: Counts) -> Objects:
    import shapely

    result = outlines[first]
    for number, members in enumerate(_members(group)):
        if len(members) > 1:
            parts = shapely.make_valid(shapely.from_wkb(outlines[members], on_invalid="ignore"))
            whole = shapely.union_all(parts)
            result[number] = None if whole.is_empty else whole.wkb
    return result

"""The data that the page's script draws: tables, the map and the curves."""

import base64
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex
from numpy.typing import ArrayLike

from epinvade.io import strict_json
from epinvade.model.network import Network
from epinvade.model.record import Record
from epinvade.numerics.arrays import Counts
from epinvade.report.columns import BANDS, curve_names, describe
from epinvade.report.layout import MapLayout
from epinvade.report.map_scales import colour_scale, map_columns, start_positions
from epinvade.report.maps import point_sizes
from epinvade.report.style import BLANK, COLOURS

Payload = dict[str, Any]

MOST_PLACES = 100_000
MOST_ROWS = 10_000
_SHADES = 64
_GRID = 65_535
_COMPANIONS = ("se", "low", "high")


def shown_rows(record: Record, name: str) -> tuple[Counts, str]:
    """The rows of a table that the page holds, and a sentence on any that it leaves out."""
    table = record.tables[name]
    most = MOST_PLACES if name.startswith("places") else MOST_ROWS
    if len(table) <= most:
        return np.arange(len(table)), ""
    rows, which = np.arange(most), f"the first {most:,} of {len(table):,} rows"
    if name == "places" and "population" in table:
        keys = [table["population"].to_numpy()]
        which = f"the {most:,} most populous of {len(table):,} places"
        if "arrival_day" in table:
            started = np.isin(np.arange(len(table)), start_positions(record))
            keys += [table["arrival_day"].notna().to_numpy(), started]
            which = (
                f"{most:,} of {len(table):,} places: first those that the outbreak reached, "
                "and then the most populous"
            )
        rows = np.sort(np.lexsort(keys)[-most:])
    return rows, f"This page holds {which}. All are in {name}.parquet in the result folder."


def places_for_reading(places: pd.DataFrame, leading: str) -> pd.DataFrame:
    """The places with their leading measure where a phone shows it, and their sources by name."""
    if {"id", "name", "source"} <= set(places):
        names = places["source"].map(places.set_index("id")["name"])
        places = places.assign(source=names.where(names.fillna("") != "", places["source"]))
    first = [name for name in ("id", "name", "population", leading) if name in places]
    return places[list(dict.fromkeys([*first, *places]))]


def table_payload(table: pd.DataFrame) -> Payload:
    """A table by columns. A standard error or interval is attached to the column it belongs to."""
    table = table.rename(columns=str)
    numeric = set(table.select_dtypes("number"))
    attached = {f"{name}_{part}" for name in numeric for part in _COMPANIONS} & numeric
    columns = []
    for name in map(str, table):
        if name in attached:
            continue
        column: Payload = {"name": name, **describe(name)._asdict()}
        if name in numeric:
            column["values"] = _numbers(table[name])
            for part in _COMPANIONS:
                if f"{name}_{part}" in attached:
                    column[part] = _numbers(table[f"{name}_{part}"])
        else:
            column["text"] = _texts(table[name])
        columns.append(column)
    return {"rows": len(table), "columns": columns}


def map_payload(record: Record, network: Network, layout: MapLayout, rows: Counts) -> Payload:
    """The map of these rows of the places table, on a grid of whole numbers with y downwards."""
    left, bottom, right, top = layout.bounds
    unit = _GRID / max(right - left, top - bottom)

    def on_grid(points: ArrayLike) -> Any:
        return np.rint((np.asarray(points) - [left, top]) * [unit, -unit])

    rings = layout.rings.keeping(np.isin(layout.rings.place, rows)[layout.rings.ring])
    radii = point_sizes(network.population, int(layout.located[rows].sum()))[rows]
    places = record.tables["places"]
    measures = [colour_scale(places, name) for name in map_columns(places)]
    shades = np.linspace(0, 1, _SHADES)
    return {
        "width": (right - left) * unit,
        "height": (top - bottom) * unit,
        "points": _packed(on_grid(layout.points[rows]), "float32"),
        "radii": _packed(np.rint(radii * _GRID), "uint16"),
        "vertices": _packed(on_grid(rings.vertices), "uint16"),
        "ringStarts": _packed(rings.starts, "int32"),
        "ringPlaces": _packed(np.searchsorted(rows, rings.place), "int32"),
        "guides": [on_grid(line).tolist() for line in layout.guides],
        "scaleBar": None if layout.scale_bar is None else on_grid(layout.scale_bar).tolist(),
        "labels": [[*on_grid([x, y]).tolist(), text] for x, y, text in layout.labels],
        "starts": np.flatnonzero(np.isin(rows, start_positions(record))).tolist(),
        "blank": BLANK,
        "startColour": COLOURS[1],
        "palettes": {
            name: [to_hex(colour) for colour in colormaps[name](shades)]
            for name in sorted({shown.colour_map for shown in measures})
        },
        "measures": [
            {
                "name": shown.column,
                "limits": shown.limits,
                "log": shown.log,
                "blankZero": bool(np.isnan(shown.values[places[shown.column] == 0]).any()),
                "palette": shown.colour_map,
                "missing": shown.missing,
            }
            for shown in measures
        ],
    }


def curves_payload(record: Record) -> list[Payload]:
    """Each quantity over time, with its median and bands where the record has several runs."""
    curve = record.tables.get("curve", pd.DataFrame())
    names = curve_names(curve)
    if len(curve) > MOST_ROWS:
        curve = curve.iloc[np.linspace(0, len(curve) - 1, MOST_ROWS).astype(int)]
    spread = set() if record.summary.get("runs") == 1 else set(curve)
    return [
        {
            "title": describe(name).title,
            "colour": colour,
            "day": _numbers(curve["day"]),
            "mean": _numbers(curve[name]),
            "median": _numbers(curve[f"{name}_q50"]) if f"{name}_q50" in spread else None,
            "bands": [
                {
                    "title": title,
                    "opacity": opacity,
                    "low": _numbers(curve[f"{name}_{low}"]),
                    "high": _numbers(curve[f"{name}_{high}"]),
                }
                for low, high, title, opacity in BANDS
                if {f"{name}_{low}", f"{name}_{high}"} <= spread
            ],
        }
        for name, colour in zip(names, COLOURS, strict=False)
    ]


def _numbers(column: "pd.Series[Any]") -> Payload:
    """A column in the narrowest type that keeps whole numbers exact and others to 7 digits."""
    values = column.to_numpy(dtype=float, na_value=np.nan)
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    wide = len(sizes) and (sizes.max() > 2**24 or sizes.min() < 1e-37)
    return _packed(values, "float64" if wide else "float32")


def _packed(values: ArrayLike, kind: str) -> Payload:
    raw = np.asarray(values).astype(np.dtype(kind).newbyteorder("<")).tobytes()
    return {"type": kind, "base64": base64.b64encode(raw).decode()}


def _texts(column: "pd.Series[Any]") -> list[str]:
    if pd.api.types.is_bool_dtype(column):
        column = column.map({True: "yes", False: "no"})
    cells = column.astype(object).where(column.notna(), "").tolist()
    return [cell if isinstance(cell, str) else str(strict_json.plain(cell)) for cell in cells]

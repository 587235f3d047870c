"""What a record's table of places can show on a map."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epinvade.errors import InputError, did_you_mean
from epinvade.model.network import Network
from epinvade.model.record import Record
from epinvade.model.start import RULES
from epinvade.numerics.arrays import Floats
from epinvade.report.columns import describe
from epinvade.report.layout import has_map
from epinvade.report.maps import colour_limits
from epinvade.report.style import COLOUR_MAP

_SIGNED_COLOUR_MAP = "PuOr"
_LEADING = ("invaded_probability", "arrival_day", "invaded_fraction", "attack_rate", "cases")
_OUTBREAK = ("invaded_probability", "reached_probability", "arrival_day", "attack_rate", "cases")


@dataclass(frozen=True, kw_only=True)
class ColourScale:
    """A column of the places table with its colour scale. Darker is more, or sooner."""

    column: str
    values: Floats
    """One for each place, in the column's unit; NaN for those that stay grey."""
    limits: tuple[float, float]
    log: bool
    colour_map: str
    missing: str


def can_map(record: Record) -> bool:
    """Whether the record has numbers for each place of a network with coordinates."""
    places, network = record.tables.get("places"), record.network
    if places is None or network is None or "id" not in places or not has_map(network):
        return False
    return np.array_equal(places["id"].to_numpy(object), network.ids) and bool(map_columns(places))


def map_columns(places: pd.DataFrame) -> list[str]:
    """The columns worth a map, the most telling first."""
    names = [
        name
        for name in map(str, places.select_dtypes("number"))
        if name not in ("lat", "lon") and not name.endswith(("_se", "_low", "_high"))
    ]
    leading = [name for name in _LEADING if name in names]
    if {"invaded_probability", "arrival_day"} <= set(leading):
        chance = places["invaded_probability"]
        # Where nearly every place shares one fate, the story is in the timing.
        if chance.quantile(0.2) > 0.8 * chance.max() and places["arrival_day"].max() > 0:
            leading.insert(0, "arrival_day")
    others = sorted(names, key=lambda name: name == "population")
    return list(dict.fromkeys([*leading, *others]))


def colour_scale(places: pd.DataFrame, column: str) -> ColourScale:
    """The colour scale for one column."""
    if column not in (numeric := list(map(str, places.select_dtypes("number")))):
        hint = did_you_mean(column, numeric) or f" Choose from {', '.join(numeric)}."
        raise InputError(f'"{column}" is not a column of numbers in the places table.{hint}')
    values = places[column].to_numpy(dtype=float, na_value=np.nan)
    form = describe(column).form
    log = form == "count"
    blank_zero = log or (column in _OUTBREAK and column != "arrival_day")
    if blank_zero:
        values = np.where(values > 0, values, np.nan)
    low, high = colour_limits(values, log=log)
    if column.endswith("probability") and 0.5 < high < 1:
        high = 1.0
    missing = "Never invaded" if column == "invaded_probability" else "Never reached"
    ordinal = column.startswith("arrival_day") or column == "rank"
    colour_map = COLOUR_MAP if ordinal else f"{COLOUR_MAP}_r"
    if low < 0:
        high = max(-low, high)
        low, colour_map = -high, _SIGNED_COLOUR_MAP
    return ColourScale(
        column=column,
        values=values,
        limits=(low, high),
        log=log,
        colour_map=colour_map,
        missing=missing if column in _OUTBREAK else "None" if blank_zero else "No value",
    )


def start_positions(record: Record) -> list[int]:
    """The places where every run starts. Starts that are drawn anew in each run are left out."""
    places = record.tables.get("places", ())
    if record.scenario is None or record.network is None or "arrival_day" not in places:
        return []
    found = {fixed_place(start.place, record.network) for start in record.scenario.starts}
    return sorted(position for position in found if position is not None)


def fixed_place(place: str, network: Network) -> int | None:
    """The position of a start's place, unless each run draws it anew."""
    if place == "largest":
        return int(network.population.argmax())
    return None if place in RULES else network.locate(place)

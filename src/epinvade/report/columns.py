"""How the columns of result tables are titled and shown.

A name means the same in every kind of result, so the titles are shared. A name that is not
listed is only tidied: `cut_share` shows as "Cut share", in per cent.
"""

from typing import Literal, NamedTuple

import pandas as pd

from epinvade.errors import number
from epinvade.report.wording import percent

Form = Literal["number", "share", "count", "day", "fine", "plain"]


class Heading(NamedTuple):
    """A title with its unit, and the form of its numbers.

    A share shows as a percentage, a day to one decimal, a fine number to three and a plain one
    as it is. A count is coloured on a logarithmic scale.
    """

    title: str
    form: Form = "number"


_KNOWN = {
    "id": Heading("Id"),
    "run": Heading("Run", "plain"),
    "seed": Heading("Seed", "plain"),
    "realisation": Heading("Realisation", "plain"),
    "lat": Heading("Latitude", "plain"),
    "lon": Heading("Longitude", "plain"),
    "population": Heading("Population", "count"),
    "cases": Heading("Cases", "count"),
    "degree": Heading("Neighbours", "count"),
    "flow": Heading("Flow (people a day)", "count"),
    "outflow": Heading("Outflow (people a day)", "count"),
    "inflow": Heading("Inflow (people a day)", "count"),
    "invaded_probability": Heading("Chance of invasion", "share"),
    "reached_probability": Heading("Chance of any case", "share"),
    "arrival_day": Heading("Arrival day", "day"),
    "attack_rate": Heading("Attack rate", "share"),
    "invaded_fraction": Heading("Share of places invaded", "share"),
    "invaded_places": Heading("Places invaded"),
    "reached_places": Heading("Places reached"),
    "new_cases": Heading("New cases per day"),
    "days": Heading("Duration (days)"),
    "source": Heading("Likeliest source"),
    "r_star": Heading("R*"),
    "r0": Heading("R0"),
    "local_r0": Heading("Local R0"),
    "arrival_delay": Heading("Delay in arrival (days)", "day"),
    "adjusted_r2": Heading("Adjusted R²", "fine"),
    "null_adjusted_r2": Heading("Adjusted R², linear", "fine"),
    "probability_difference": Heading("Chance of invasion, forecast minus simulated", "share"),
    "gamma": Heading("Gamma", "fine"),
    "take_off_probability": Heading("Chance of taking off", "share"),
    "invasion_probability": Heading("Chance of invasion", "share"),
    "se": Heading("Standard error"),
    "p_value": Heading("p-value"),
}
_SUFFIXES = {"se": "standard error", "low": "low", "high": "high"}


def describe(name: str) -> Heading:
    """The title and form of a column or summary key. Unknown names are only tidied."""
    if name in _KNOWN:
        return _KNOWN[name]
    stem, _, suffix = name.rpartition("_")
    if stem and (suffix in _SUFFIXES or (suffix[:1] == "q" and suffix[1:].isdecimal())):
        part = _SUFFIXES.get(suffix) or f"{int(suffix[1:])}% quantile"
        whole = describe(stem)
        return Heading(f"{whole.title}, {part}", whole.form)
    if not name.islower() or len(name) == 1:
        return Heading(name)
    share = name.endswith(("probability", "fraction", "attack_rate", "share"))
    return Heading(name.replace("_", " ").capitalize(), "share" if share else "number")


def number_text(value: float, form: Form = "number", *, digits: int = 3) -> str:
    """A number in a column's form. `numberText` in assets/format.js is its twin in the page."""
    if form == "plain":
        return str(value)
    if form == "fine":
        return f"{value:.3f}"
    return percent(value, digits) if form == "share" else number(value, digits)


BANDS = (("q25", "q75", "50% of runs", 0.28), ("q05", "q95", "90% of runs", 0.14))
"""The suffixes of each band's edges, its name and its opacity."""


def curve_names(curve: pd.DataFrame) -> list[str]:
    """The quantities that the table follows over time."""
    known = ("new_cases", "invaded_places")
    return [name for name in known if name in curve] if "day" in curve and len(curve) else []

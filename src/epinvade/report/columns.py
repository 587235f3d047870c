"""How the columns of result tables are titled and shown."""

from typing import Literal, NamedTuple

Form = Literal["number", "share", "count", "day", "fine", "plain"]


class Column(NamedTuple):
    """A title with its unit, and the form of its numbers.

    A share shows as a percentage, a day to one decimal, a fine number to three and a plain one
    as it is. A count is coloured on a logarithmic scale.
    """

    title: str
    form: Form = "number"


_KNOWN = {
    "id": Column("Id"),
    "run": Column("Run", "plain"),
    "seed": Column("Seed", "plain"),
    "realisation": Column("Realisation", "plain"),
    "lat": Column("Latitude", "plain"),
    "lon": Column("Longitude", "plain"),
    "population": Column("Population", "count"),
    "cases": Column("Cases", "count"),
    "degree": Column("Neighbours", "count"),
    "flow": Column("Flow (people a day)", "count"),
    "outflow": Column("Outflow (people a day)", "count"),
    "inflow": Column("Inflow (people a day)", "count"),
    "invaded_probability": Column("Chance of invasion", "share"),
    "reached_probability": Column("Chance of any case", "share"),
    "arrival_day": Column("Arrival day", "day"),
    "attack_rate": Column("Attack rate", "share"),
    "invaded_fraction": Column("Share of places invaded", "share"),
    "invaded_places": Column("Places invaded"),
    "reached_places": Column("Places reached"),
    "new_cases": Column("New cases per day"),
    "days": Column("Duration (days)"),
    "source": Column("Likeliest source"),
    "r_star": Column("R*"),
    "r0": Column("R0"),
    "local_r0": Column("Local R0"),
    "arrival_delay": Column("Delay in arrival (days)", "day"),
    "adjusted_r2": Column("Adjusted R²", "fine"),
    "null_adjusted_r2": Column("Adjusted R², linear", "fine"),
    "probability_difference": Column("Chance of invasion, forecast minus simulated", "share"),
    "gamma": Column("Gamma", "fine"),
    "take_off_probability": Column("Chance of taking off", "share"),
    "invasion_probability": Column("Chance of invasion", "share"),
    "se": Column("Standard error"),
    "p_value": Column("p-value"),
}
_SUFFIXES = {"se": "standard error", "low": "low", "high": "high"}


def describe(name: str) -> Column:
    """The title and form of a column or summary key. Unknown names are only tidied."""
    if name in _KNOWN:
        return _KNOWN[name]
    stem, _, suffix = name.rpartition("_")
    if stem and (suffix in _SUFFIXES or (suffix[:1] == "q" and suffix[1:].isdecimal())):
        part = _SUFFIXES.get(suffix) or f"{int(suffix[1:])}% quantile"
        whole = describe(stem)
        return Column(f"{whole.title}, {part}", whole.form)
    if not name.islower() or len(name) == 1:
        return Column(name)
    share = name.endswith(("probability", "fraction", "attack_rate", "share"))
    return Column(name.replace("_", " ").capitalize(), "share" if share else "number")


def number_text(value: float, form: Form = "number", *, digits: int = 3) -> str:
    """A number as a reader wants it: whole if large, and otherwise to a few digits."""
    if form == "plain":
        return str(value)
    if form == "fine":
        return f"{value:.3f}"
    if form == "share":
        return f"{number_text(100 * value, digits=digits)}%"
    return f"{value:,.0f}" if abs(value) >= 10**digits - 0.5 else f"{value:,.{digits}g}"

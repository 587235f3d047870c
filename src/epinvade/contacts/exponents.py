"""The exponents of a table of areas: overall, by group, and by the least number of users."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from epinvade.contacts.counting import ContactCounts
from epinvade.contacts.diagnosis import FATES
from epinvade.contacts.fit import LEAST_AREAS, Fit, fit_power_law, fit_summary

TIES = ("internal", "all")
_FLOORS = tuple(step * 10**power for power in range(7) for step in (1, 3))
_LEAST_AREAS_SHOWN = 10


def summarise(
    counts: ContactCounts, min_users: int, seed: int
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The summary and the tables of a measurement. `seed` is that of the bootstrap."""
    areas = counts.areas
    covered = areas[areas["users"] >= min_users]
    summary: dict[str, Any] = {
        ties: fit_summary(covered["population"], covered[f"{ties}_rescaled"], seed=seed)
        for ties in TIES
    }
    fits, coverage = fits_by_group(areas, min_users), fits_by_coverage(areas)
    dropped = {
        what: {fate: fates[fate] for fate in FATES if fates[fate]}
        for what, fates in counts.account.items()
    }
    brief = ["ties", "gamma", "se", "p_value", "areas"]
    summary |= {
        "users": counts.account["users"]["kept"],
        "ties": counts.account["pairs"]["kept"],
        "groups": fits.dropna(subset="group")[["group", *brief]].to_dict("records"),
        "coverage": coverage[["min_users", *brief]].to_dict("records"),
        "read": {what: fates.total() for what, fates in counts.account.items()},
        "dropped": dropped,
    }
    rows = [(what, *item) for what, fates in dropped.items() for item in fates.items()]
    tables = {"areas": areas, "fits": fits, "coverage": coverage}
    tables["dropped"] = pd.DataFrame(rows, columns=["what", "reason", "count"])
    if counts.homes is not None:
        tables["homes"] = counts.homes
    return summary, tables


def fit_ties(areas: pd.DataFrame, ties: str, min_users: int) -> Fit:
    """The fit of one kind of ties over the areas with at least this many users."""
    covered = areas[areas["users"] >= min_users]
    return fit_power_law(covered["population"], covered[f"{ties}_rescaled"])


def fits_by_group(areas: pd.DataFrame, min_users: int) -> pd.DataFrame:
    """A row for each kind of ties: first over all areas (no group), then within each group."""
    parts: list[tuple[object, pd.DataFrame]] = [(None, areas)]
    if "group" in areas:
        parts += list(areas.groupby("group", sort=True))
    return pd.DataFrame(
        {"group": group, "ties": ties, **asdict(fit_ties(part, ties, min_users))}
        for group, part in parts
        for ties in TIES
    )


def fits_by_coverage(areas: pd.DataFrame) -> pd.DataFrame:
    """A row for each kind of ties and each floor on an area's users that changes the areas."""
    rows: list[dict[str, object]] = []
    before = -1
    for floor in _FLOORS:
        covered = int((areas["users"] >= floor).sum())
        enough = _LEAST_AREAS_SHOWN if len(rows) > 2 * len(TIES) else LEAST_AREAS
        if floor == 1 or (covered != before and covered >= enough):
            rows += [
                {"min_users": floor, "ties": ties, **asdict(fit_ties(areas, ties, floor))}
                for ties in TIES
            ]
        before = covered
    return pd.DataFrame(rows)


def largest_groups(fits: pd.DataFrame, count: int) -> list[str]:
    """The groups with the most areas, of those in a table of fits that have an exponent."""
    return list(fits.dropna(subset="gamma").groupby("group")["areas"].max().nlargest(count).index)

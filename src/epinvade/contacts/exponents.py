"""The exponents of a table of areas: overall, by group, and by the least number of users."""

from dataclasses import asdict

import pandas as pd

from epinvade.contacts.fit import LEAST_AREAS, Fit, fit_power_law

TIES = ("internal", "all")
_FLOORS = tuple(step * 10**power for power in range(7) for step in (1, 3))
_LEAST_AREAS_SHOWN = 10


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

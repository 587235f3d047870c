"""The fits of contacts as a result reports them."""

import math
from dataclasses import asdict
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from epinvade.contacts.counting import Tally
from epinvade.contacts.diagnosis import FATES
from epinvade.contacts.exponents import TIES, fits_by_coverage, fits_by_group
from epinvade.contacts.fit import bootstrap_interval, fit_power_law

RESAMPLES = 2000


def summarise(
    tally: Tally, min_users: int, seed: int
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The summary and the tables of a measurement. `seed` is that of the bootstrap."""
    areas = tally.areas
    covered = areas[areas["users"] >= min_users]
    summary: dict[str, Any] = {
        ties: fit_summary(covered["population"], covered[f"{ties}_rescaled"], seed=seed)
        for ties in TIES
    }
    fits, coverage = fits_by_group(areas, min_users), fits_by_coverage(areas)
    dropped = {
        what: {fate: fates[fate] for fate in FATES if fates[fate]}
        for what, fates in tally.account.items()
    }
    brief = ["ties", "gamma", "se", "p_value", "areas"]
    summary |= {
        "users": tally.account["users"]["kept"],
        "ties": tally.account["pairs"]["kept"],
        "groups": fits.dropna(subset="group")[["group", *brief]].to_dict("records"),
        "coverage": coverage[["min_users", *brief]].to_dict("records"),
        "read": {what: fates.total() for what, fates in tally.account.items()},
        "dropped": dropped,
    }
    rows = [(what, *item) for what, fates in dropped.items() for item in fates.items()]
    tables = {"areas": areas, "fits": fits, "coverage": coverage}
    tables["dropped"] = pd.DataFrame(rows, columns=["what", "reason", "count"])
    if tally.homes is not None:
        tables["homes"] = tally.homes
    return summary, tables


def fit_summary(
    population: ArrayLike, value: ArrayLike, *, resamples: int = RESAMPLES, seed: int
) -> dict[str, Any]:
    """A fit and its bootstrap interval, as JSON shows them."""
    interval = bootstrap_interval(population, value, resamples=resamples, seed=seed)
    return asdict(fit_power_law(population, value)) | {"interval": list(interval)}


def expected_values(areas: pd.DataFrame, fit: dict[str, Any]) -> "pd.Series[float]":
    """The `value` that the fit expects of each area that it used, from its `population`."""
    used = areas[(areas["population"] > 0) & (areas["value"] > 0)]
    relative = used["population"] / used["population"].mean()
    expected: pd.Series[float] = (
        used["value"].mean() * math.exp(fit["intercept"]) * relative ** fit["gamma"]
    )
    return expected

"""The columns of the `places` and `curve` tables, which simulations and forecasts share."""

import numpy as np
import pandas as pd

from epinvade.model.network import Network
from epinvade.numerics.arrays import Counts, Floats

ARRIVAL_QUANTILES = (0.05, 0.5, 0.95)
CURVE_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def named_places(network: Network) -> pd.DataFrame:
    """The columns that say which place a row is about."""
    return network.places.filter(["id", "name", "population"])


def places_table(
    network: Network,
    runs: int,
    *,
    invaded: Counts | Floats,
    reached: Counts | Floats,
    cases: tuple[Floats, Floats],
    arrival: Floats,
) -> pd.DataFrame:
    """A row for each place.

    Args:
        network: The places.
        runs: How many runs the other arguments are from.
        invaded: (places,), the runs that invaded each.
        reached: (places,), the runs that gave each a case.
        cases: The mean cases and their standard error, both (places,).
        arrival: (3, places), the days at `ARRIVAL_QUANTILES`.
    """
    chance, people = invaded / runs, np.where(network.population > 0, network.population, np.nan)
    return named_places(network).assign(
        invaded_probability=chance,
        invaded_probability_se=np.sqrt(chance * (1 - chance) / ((runs - 1) or np.nan)),
        reached_probability=reached / runs,
        arrival_day=arrival[1],
        arrival_day_low=arrival[0],
        arrival_day_high=arrival[2],
        cases=cases[0],
        attack_rate=cases[0] / people,
        attack_rate_se=cases[1] / people,
    )


def curve_columns(name: str, mean: Floats, error: Floats, quantiles: Floats) -> dict[str, Floats]:
    """The columns of one quantity by day. `quantiles` has a row for each of `CURVE_QUANTILES`."""
    bands = (f"{name}_q{100 * share:02.0f}" for share in CURVE_QUANTILES)
    return {name: mean, f"{name}_se": error, **dict(zip(bands, quantiles, strict=True))}

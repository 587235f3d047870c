"""The defaults, checks and phrases that thresholds, forecasts and rankings share."""

import math

import pandas as pd

from epinvade.api.settings import chosen_seed, whole_number, with_defaults
from epinvade.errors import InputError
from epinvade.model import local
from epinvade.model.checks import check_runnable
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario
from epinvade.theory.landscape import Landscape, check_covered
from epinvade.theory.sampling import first_network

MOST_RUNS = 10**7
MAJOR = "5%"
"""The default of `invaded_at`: these verbs are about major outbreaks."""


def percent(share: float, *, digits: int = 3) -> str:
    """A share as a percentage with a few significant digits."""
    return f"{100 * share:.{digits}g}%"


def invaded_words(invaded_at: int | str) -> str:
    """What makes a place invaded."""
    if isinstance(invaded_at, str):
        return f"A place is invaded once {invaded_at} of its people have been cases."
    return f"A place is invaded once it has had {invaded_at:,} case{'s' * (invaded_at > 1)}."


def r0_range(scenario: Scenario, network: Network) -> dict[str, float]:
    """The least and greatest R0 of the places where anybody lives."""
    values = local.local_r0(scenario, network)[network.population > 0]
    return {"min": float(values.min()), "max": float(values.max())}


def r0_words(r0: dict[str, float]) -> str:
    """The range of local R0 as a sentence."""
    if math.isclose(r0["min"], r0["max"]):
        return f"Local R0 is {r0['min']:.4g} everywhere."
    return f"Local R0 runs from {r0['min']:.4g} to {r0['max']:.4g}."


def named_places(network: Network) -> pd.DataFrame:
    """The columns that say which place a row is about."""
    return network.places.filter(["id", "name", "population"])


def settle(scenario: Scenario, runs: int, seed: int | None) -> tuple[Landscape, float, int, int]:
    """The checked scenario on its first network, its travel, the runs and the seed."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"Give a Scenario, not {scenario!r:.60}.")
    check_covered(scenario)
    check_runnable(scenario)
    runs, seed = whole_number("runs", runs, most=MOST_RUNS), chosen_seed(seed)
    scenario = with_defaults(scenario, seed=seed, invaded_at=MAJOR)
    return Landscape(scenario, first_network(scenario)), scenario.travel or 0.0, runs, seed

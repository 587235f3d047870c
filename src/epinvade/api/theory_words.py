"""Defaults and phrases that thresholds, forecasts and rankings share."""

import math

from epinvade.model import local
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario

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

"""Validating a forecast against a simulation."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from epinvade.ensemble.summaries import named_places
from epinvade.errors import InputError, raise_faults
from epinvade.model.network import Network
from epinvade.model.record import Record
from epinvade.model.scenario import Scenario
from epinvade.model.units import people_in

AT_RISK = 0.05
"""Places are judged if either side gives them this chance; far ones would flatter the result."""
SIDES = ("forecast", "simulated")
_COLUMNS = ("invaded_probability", "arrival_day", "attack_rate")


def agreement_record(forecast: Record, simulation: Record | None) -> Record:
    """The two side by side, without words. Refuses results that do not measure the same thing."""
    if simulation is None or simulation.kind != "simulate":
        raise InputError("A forecast is compared with the result of `simulate`. Give one.")
    network = forecast.network
    assert network is not None
    raise_faults(_mismatches(forecast, simulation, network))
    ours, theirs = forecast.tables["places"], simulation.tables["places"]
    places = named_places(network)
    places["probability_difference"] = ours["invaded_probability"] - theirs["invaded_probability"]
    for column in _COLUMNS:
        places[f"forecast_{column}"], places[f"simulated_{column}"] = ours[column], theirs[column]
    summary = {
        "places": len(network),
        "invaded_at": forecast.summary["invaded_at"],
        **{
            side: {key: record.summary[key] for key in ("runs", "invaded_fraction", "attack_rate")}
            for side, record in zip(SIDES, (forecast, simulation), strict=True)
        },
        "probability": _probabilities(ours, theirs),
        "arrival": _arrivals(ours, theirs),
    }
    warnings = tuple(_differences(forecast.scenario, simulation.scenario))
    record = Record(kind="agreement", words=(), summary=summary, tables={"places": places})
    return replace(record, warnings=warnings, network=network)


def _mismatches(forecast: Record, simulation: Record, network: Network) -> Iterator[str]:
    if simulation.network != network:
        yield (
            f"The forecast is of {network!r}, and the simulation of another, "
            f"{simulation.network!r}. Use one network; a random one needs the same seed."
        )
    ours, theirs = forecast.summary["invaded_at"], simulation.summary["invaded_at"]
    needed = [people_in(amount, network.population, round_up=True) for amount in (ours, theirs)]
    if not np.array_equal(needed[0], needed[1]):
        yield (
            f"A place is invaded at {ours} in the forecast, and at {theirs} in the simulation. "
            f"Simulate with --invaded-at {ours}."
        )


def _differences(ours: Scenario | None, theirs: Scenario | None) -> Iterator[str]:
    # The network and invaded_at have been checked by what they come to.
    parts = [name for name in Scenario.model_fields if name not in ("network", "invaded_at")]
    names = [name for name in parts if getattr(ours, name) != getattr(theirs, name)]
    if names:
        yield f"The two scenarios differ in {', '.join(names)}, so they need not agree."


def _probabilities(ours: pd.DataFrame, theirs: pd.DataFrame) -> dict[str, float]:
    first, second = ours["invaded_probability"], theirs["invaded_probability"]
    judged = (first >= AT_RISK) | (second >= AT_RISK)
    spread = (ours["invaded_probability_se"] ** 2 + theirs["invaded_probability_se"] ** 2) ** 0.5
    return {
        "places": int(judged.sum()),
        "mean_absolute_error": (first - second)[judged].abs().mean(),
        "sampling_error": math.sqrt(2 / math.pi) * spread[judged].mean(),
    }


def _arrivals(ours: pd.DataFrame, theirs: pd.DataFrame) -> dict[str, float]:
    chances = ours["reached_probability"], theirs["reached_probability"]
    judged = (chances[0] >= AT_RISK) & (chances[1] >= AT_RISK) & ours["arrival_day"].notna()
    first, second = ours["arrival_day"][judged], theirs["arrival_day"][judged]
    varied = first.nunique() > 1 and second.nunique() > 1
    return {
        "places": int(judged.sum()),
        "correlation": first.corr(second) if varied else math.nan,
        "median_error": (first / second - 1).abs().median(),
        "median_ratio": (first / second).median(),
    }

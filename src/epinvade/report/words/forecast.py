"""The sentences of a forecast."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from epinvade.report.wording import percent, steps, with_error
from epinvade.report.words.threshold import invasion_and_r0


def forecast_words(
    summary: dict[str, Any], runs: pd.DataFrame, places: pd.DataFrame
) -> Iterator[str]:
    """How far the outbreak goes, and how soon."""
    invaded, attack = summary["invaded_fraction"], summary["attack_rate"]
    share = with_error(percent(invaded["mean"]), invaded["se"], as_percent=True)
    yield (
        f"The outbreak is expected to invade {share} of the "
        f"{summary['places']:,} places, and to infect {percent(attack['mean'])} of their people."
    )
    started = runs["invaded_fraction"][runs["start_invaded"]]
    if 0 < len(started) < len(runs):
        yield (
            f"It takes off at the start with a chance of {percent(len(started) / len(runs))}, "
            f"and then invades {percent(started.mean())} of the places."
        )
    elif not len(started):
        yield "It took off at the start in none of the samples."
    likely = places[places["invaded_probability"] >= 0.5]
    if len(days := likely["arrival_day"].dropna()) > 1:
        yield (
            f"{len(likely):,} places are more likely to be invaded than not. Half of them have a "
            f"case by day {days.median():,.0f}, and nine in ten by day {days.quantile(0.9):,.0f}."
        )
    yield invasion_and_r0(summary)
    yield (
        f"Percolation with {summary['runs']:,} samples and seed {summary['seed']}; days and "
        f"sources are from {summary['timed_runs']:,} outbreaks followed over time, "
        f"{steps(summary)}."
    )

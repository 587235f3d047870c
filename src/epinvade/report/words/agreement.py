"""The sentences of a forecast set beside a simulation."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from epinvade.percolation.agreement import AT_RISK, SIDES
from epinvade.report.wording import percent


def agreement_words(summary: Mapping[str, Any]) -> Iterator[str]:
    """How far the two differ."""
    ours, theirs = (summary[side]["invaded_fraction"]["mean"] for side in SIDES)
    yield f"The forecast invades {percent(ours)} of the places; the simulation, {percent(theirs)}."
    if (chance := summary["probability"])["places"]:
        noise = chance["sampling_error"]
        yield (
            f"Over the {chance['places']:,} places that either gives a chance of at least "
            f"{percent(AT_RISK)}, the chances differ by {chance['mean_absolute_error']:.3f} on "
            "average." + (f" Sampling alone would give about {noise:.3f}." if noise > 0 else "")
        )
    if (days := summary["arrival"])["places"]:
        together = days["correlation"]
        yield (
            f"Over the {days['places']:,} places that both reach as often, arrival days differ by "
            f"a median of {percent(days['median_error'])}"
            + ("." if math.isnan(together) else f", and their correlation is {together:.3f}.")
        )

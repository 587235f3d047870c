"""The sentences of a ranking of starts."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from epinvade.model.network import Network
from epinvade.report.wording import percent
from epinvade.report.words.threshold import invasion_and_r0

_AS_DANGEROUS = 0.99


def ranking_words(summary: dict[str, Any], network: Network, places: pd.DataFrame) -> Iterator[str]:
    """The most dangerous starts, as a table."""
    leading, reach = summary["starts"], places["invaded_fraction"]
    titles = [network.title(position) for position in places["rank"].argsort()[: len(leading)]]
    if (best := leading[0]["invaded_fraction"]) == 0:
        yield "No start leads to a major outbreak."
    else:
        yield (
            f"The most dangerous start is {titles[0]}: an outbreak there is expected to invade "
            f"{percent(best)} of the {len(network):,} places. From the median start it is "
            f"{percent(reach.median())}."
        )
        if (close := int((reach >= _AS_DANGEROUS * best).sum())) > len(leading):
            yield f"{close:,} starts are within 1% of it, so the order among them means little."
        width = max(map(len, [*titles, "Start"]))
        yield f"Rank  {'Start':<{width}}  Takes off  Places invaded"
        for title, row in zip(titles, leading, strict=True):
            chance, places = row["take_off_probability"], row["invaded_places"]
            yield f"{row['rank']:>4}  {title:<{width}}  {chance:>9.1%}  {places:>14,.1f}"
    yield f"First cases in each start: {summary['initial']}."
    yield invasion_and_r0(summary)
    yield f"Bond percolation with {summary['runs']:,} samples and seed {summary['seed']}."

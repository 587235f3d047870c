"""Which starts are most dangerous."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from epinvade.api.forecast import prepare_percolation
from epinvade.api.result import Result
from epinvade.api.settings import worker_count
from epinvade.model.scenario import Scenario
from epinvade.percolation.ranking import ranking_table
from epinvade.percolation.sampling import Sampler
from epinvade.percolation.validity import ranking_warnings
from epinvade.progress import progress_bar
from epinvade.report.words.ranking import ranking_words

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_LISTED = 10


class Ranking(Result):
    """Every place as the start of an outbreak, by the outbreak's expected reach."""

    @property
    def starts(self) -> pd.DataFrame:
        """A row for each start, the most dangerous first."""
        return self.tables["places"].sort_values("rank", ignore_index=True)

    def plot_map(self) -> Figure:
        """A map of the expected reach from each start."""
        from epinvade.report.pictures.ranking import plot_map

        return plot_map(self._record)


def rank_starts(
    scenario: Scenario, *, runs: int = 400, seed: int | None = None, workers: int | None = None
) -> Ranking:
    """Rank every place by the share of places that an outbreak from it is expected to invade.

    Only major outbreaks count, and the chance that the first cases die out is included.

    Args:
        scenario: As for `forecast`. Each place in turn gets the `initial` cases of its first
            start. A random network is its first realisation.
        runs: The number of samples of bond percolation, which all starts share.
        seed: A whole number that fixes the result; by default a fresh one, which is reported.
        workers: The number of threads; by default one for each core. It changes no number.

    Returns:
        Each start's rank, chance of taking off, and expected places invaded and cases.
    """
    graph, coupling, head = prepare_percolation(scenario, runs, seed)
    summary = dict(head.summary)
    with progress_bar("Sampling outbreaks", summary["runs"]) as advance:
        sampler = Sampler(summary["seed"], worker_count(workers), advance)
        places = ranking_table(graph, coupling, summary["runs"], sampler)
    summary["initial"] = scenario.starts[0].initial
    summary["starts"] = places.nsmallest(_LISTED, "rank").to_dict("records")
    words = tuple(ranking_words(summary, graph.network, places))
    record = replace(head, kind="ranking", words=words, summary=summary, tables={"places": places})
    return Ranking(replace(record, warnings=(*head.warnings, *ranking_warnings(graph, coupling))))

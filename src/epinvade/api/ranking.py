"""Which starts are most dangerous."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epinvade.api.result import Result
from epinvade.api.sampled import basis, named_places, scenario_warnings, settle
from epinvade.api.settings import worker_count
from epinvade.model.caveats import interpretation
from epinvade.model.network import Network
from epinvade.model.record import Record
from epinvade.model.scenario import Scenario
from epinvade.model.units import people_in
from epinvade.percolation.coupling import couple
from epinvade.percolation.ranking import expected_reach
from epinvade.percolation.sampling import Sampler
from epinvade.percolation.validity import cautions, ranking_cautions
from epinvade.progress import progress_bar
from epinvade.report.wording import percent, r0_range

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED = 10
_AS_DANGEROUS = 0.99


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

    Each place in turn gets the `initial` cases of the scenario's first start, and the chance that
    they die out is included. Only major outbreaks count. A random network is its first realisation.
    """
    land, travel, runs, seed = settle(scenario, runs, seed)
    network, initial = land.network, land.scenario.starts[0].initial
    coupling = couple(land, travel)
    cases = np.minimum(people_in(initial, network.population), land.susceptible.astype(np.int64))
    with progress_bar("Sampling outbreaks", runs) as advance:
        sampler = Sampler(seed, worker_count(workers), advance)
        reach = expected_reach(land, coupling, travel, cases, runs, sampler)
    order = np.lexsort((-network.population, -reach.places.round(9)))
    places = named_places(network).assign(
        invaded_fraction=reach.places / len(network),
        invaded_fraction_se=reach.places_se / len(network) if runs > 1 else np.nan,
        invaded_places=reach.places,
        take_off_probability=reach.take_off,
        cases=reach.cases,
        rank=np.argsort(order) + 1,
    )
    leading = places.iloc[order[:_LISTED]]
    summary = {
        "runs": runs,
        "places": len(network),
        "seed": seed,
        "invaded_at": land.scenario.invaded_at,
        "initial": initial,
        "local_r0": r0_range(land.scenario, network),
        **interpretation(land.scenario, network),
        "starts": leading.to_dict("records"),
    }
    return Ranking(
        Record(
            kind="ranking",
            words=tuple(_words(summary, network, leading, places["invaded_fraction"])),
            summary=summary,
            tables={"places": places},
            warnings=(
                *scenario_warnings(land.scenario, network),
                *cautions(land, coupling, travel),
                *ranking_cautions(land, coupling),
            ),
            scenario=land.scenario,
            network=network,
        )
    )


def _words(
    summary: dict[str, Any], network: Network, leading: pd.DataFrame, reach: pd.Series[float]
) -> Iterator[str]:
    titles = [network.title(position) for position in leading.index]
    if (best := leading["invaded_fraction"].iloc[0]) == 0:
        yield "No start leads to a major outbreak."
    else:
        yield (
            f"The most dangerous start is {titles[0]}: an outbreak there is expected to invade "
            f"{percent(best)} of the {len(network):,} places. From the median start it is "
            f"{percent(reach.median())}."
        )
        if (close := int((reach >= _AS_DANGEROUS * best).sum())) > _LISTED:
            yield f"{close:,} starts are within 1% of it, so the order among them means little."
        width = max(map(len, [*titles, "Start"]))
        yield f"Rank  {'Start':<{width}}  Takes off  Places invaded"
        for title, row in zip(titles, leading.to_dict("records"), strict=True):
            chance, places = row["take_off_probability"], row["invaded_places"]
            yield f"{row['rank']:>4}  {title:<{width}}  {chance:>9.1%}  {places:>14,.1f}"
    yield f"First cases in each start: {summary['initial']}."
    yield basis(summary)
    yield f"Bond percolation with {summary['runs']:,} samples and seed {summary['seed']}."

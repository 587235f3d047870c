"""The `network` verb: what a network is like, and what in it looks wrong."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epinvade.api.result import Result
from epinvade.api.settings import chosen_seed
from epinvade.errors import InputError, counted
from epinvade.io.exports import write_csv
from epinvade.io.resources import require_memory
from epinvade.model.network import Network
from epinvade.model.record import Record
from epinvade.model.scenario import Scenario
from epinvade.model.synthetic import Poisson, ScaleFree
from epinvade.networks import structure
from epinvade.networks.synthetic import build_network
from epinvade.numerics.arrays import Counts, Flags, Floats
from epinvade.report.wording import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BYTES_A_PLACE, _BYTES_A_LINK = 250, 40


class NetworkDescription(Result):
    """A network with its measures. `save` also writes it as places.csv and flows.csv."""

    @property
    def network(self) -> Network:
        """The network described."""
        assert self._record.network is not None
        return self._record.network

    @property
    def places(self) -> pd.DataFrame:
        """Each place's `degree`, `outflow`, `inflow`, `component` and `strong_component`."""
        return self.tables["places"]

    @property
    def distributions(self) -> pd.DataFrame:
        """For each `quantity`, the share of places or links with at least each `value`."""
        return self.tables["distributions"]

    @property
    def degrees(self) -> pd.DataFrame:
        """For each degree, the number of `places` and their mean `neighbour_degree` and size."""
        return self.tables["degrees"]

    def plot(self) -> Figure:
        """The cumulative distributions of degree, population and flows."""
        from epinvade.report.pictures.network import plot_distributions

        return plot_distributions(self._record)

    def plot_degrees(self) -> Figure:
        """The neighbours' degree and the population against the degree."""
        from epinvade.report.pictures.network import plot_degrees

        return _drawn(plot_degrees(self._record), "No place has a link. Give some flows.")

    def plot_map(self) -> Figure:
        """The places, coloured by population, and the largest flows."""
        from epinvade.report.pictures.network import plot_map

        return _drawn(plot_map(self._record), 'A map needs "lat" and "lon" in the places table.')

    def _add_views(self, folder: Path) -> None:
        write_csv(self.network.places, folder / "places.csv")
        write_csv(self.network.flows, folder / "flows.csv")
        super()._add_views(folder)


def describe_network(
    network: Network | ScaleFree | Poisson | Scenario, *, seed: int | None = None
) -> NetworkDescription:
    """Sizes, distributions, components, degree correlation and balance of flows.

    Of a synthetic network, it builds the first realisation that `simulate` uses with this seed.
    """
    source = network.network if isinstance(network, Scenario) else network
    if not isinstance(source, Network | ScaleFree | Poisson):
        raise InputError(f"Give a network or a Scenario to describe, not {source!r:.60}.")
    if isinstance(source, Network):
        return NetworkDescription(_record(source, None))
    seed = chosen_seed(seed if source.seed is None else source.seed)
    return NetworkDescription(_record(build_network(source, seed=seed), seed))


def _drawn(figure: Figure | None, fault: str) -> Figure:
    if figure is None:
        raise InputError(fault)
    return figure


def _record(network: Network, seed: int | None) -> Record:
    require_memory(
        len(network) * _BYTES_A_PLACE + len(network.flow) * _BYTES_A_LINK,
        f"Describing {len(network.flow):,} links",
        "Use a smaller network.",
    )
    mixing = structure.degree_mixing(network)
    places = network.places.filter(["id", "name", "population"]).assign(
        degree=network.degree,
        outflow=network.outflow,
        inflow=structure.inflow(network),
        component=structure.components(network, strong=False),
        strong_component=structure.components(network, strong=True),
    )
    degrees = (
        places.assign(neighbour_degree=mixing.neighbour_degree)
        .groupby("degree", as_index=False)
        .agg(
            places=("population", "size"),
            neighbour_degree=("neighbour_degree", "mean"),
            population=("population", "mean"),
        )
    )
    quantities: dict[str, Floats | Counts] = {
        "degree": network.degree,
        "population": network.population,
        "outflow": network.outflow,
        "flow": network.flow,
    }
    summary = {
        **_summary(network, places),
        "degree_correlation": mixing.correlation,
        "spread": {name: _spread(values) for name, values in quantities.items()},
        "seed": seed,
    }
    return Record(
        kind="network",
        words=tuple(_words(network, summary)),
        summary=summary,
        tables={"places": places, "degrees": degrees, "distributions": _distributions(quantities)},
        warnings=(*network.notes, *_warnings(network)),
        network=network,
    )


def _summary(network: Network, places: pd.DataFrame) -> dict[str, Any]:
    links, flow = len(network.flow), float(network.flow.sum())
    surplus = float((places["inflow"] - places["outflow"]).abs().sum()) / 2
    return {
        "places": len(network),
        "links": links,
        "population": int(network.population.sum()),
        "flow": flow,
        "isolated_places": int((network.degree == 0).sum()),
        **{
            f"{name}s": {"count": int(places[name].max()), "largest": int(places[name].eq(1).sum())}
            for name in ("component", "strong_component")
        },
        "one_way_links": int(network.degree.sum()) - links,
        "imbalance": surplus / flow if links else 0.0,
        **dict(zip(("theta", "theta_se"), structure.flow_exponent(network), strict=True)),
    }


def _spread(values: Floats | Counts) -> dict[str, float] | None:
    if not len(values):
        return None
    measures: dict[str, Any] = {"min": np.min, "median": np.median, "mean": np.mean, "max": np.max}
    return {name: float(measure(values)) for name, measure in measures.items()}


def _distributions(quantities: dict[str, Floats | Counts]) -> pd.DataFrame:
    parts = []
    for name, values in quantities.items():
        value, share = structure.share_at_least(values)
        parts.append(pd.DataFrame({"quantity": name, "value": value, "share_at_least": share}))
    return pd.concat(parts, ignore_index=True)


def _words(network: Network, summary: dict[str, Any]) -> Iterator[str]:
    seed = "" if summary["seed"] is None else f" (seed {summary['seed']})"
    yield (
        f"There are {counted(len(network), 'place')}, {counted(summary['links'], 'directed link')} "
        f"and {summary['population']:,} people in {network.label}{seed}."
    )
    if not summary["links"]:
        return
    yield (
        f"At travel 1 the flows add up to {number(summary['flow'])} people a day, "
        f"{100 * summary['flow'] / summary['population']:.3g}% of the population."
    )
    titles = ("Neighbours of a place", "People in a place", "Flow out of a place", "Flow on a link")
    for title, spread in zip(titles, summary["spread"].values(), strict=True):
        least, median, mean, most = map(number, spread.values())
        yield f"{title}: {least} to {most}, median {median}, mean {mean}."
    weak, strong = summary["components"], summary["strong_components"]
    if strong["count"] == 1:
        yield "Every place can be reached from every other along the flows."
    else:
        yield (
            f"It has {counted(weak['count'], 'component')}, the largest of "
            f"{counted(weak['largest'], 'place')}. In the direction of the flows it has "
            f"{strong['count']:,}, the largest of {counted(strong['largest'], 'place')}."
        )
    if np.isfinite(summary["degree_correlation"]):
        theta = f", and flows go as (k k')^({summary['theta']:.3g} ± {summary['theta_se']:.2g})."
        yield (
            f"The degrees of neighbours have correlation {summary['degree_correlation']:.3f}"
            + (theta if np.isfinite(summary["theta"]) else ", and vary too little to fit theta.")
        )
    yield (
        f"Arrivals and departures are out of balance by {summary['imbalance']:.1%} of all flow, "
        f"and {summary['one_way_links'] / summary['links']:.1%} of links have no reverse."
    )
    if network.credit:
        yield network.credit


def _warnings(network: Network) -> Iterator[str]:
    def some(flagged: Flags, what: str) -> Iterator[str]:
        if flagged.any():
            first = network.title(int(np.argmax(flagged)))
            others = int(flagged.sum()) - 1
            yield f"In {first}{f' and {others:,} more' if others else ''}, {what}"

    yield from some(network.degree == 0, "nobody arrives or leaves, so no outbreak can get in.")
    yield from some(network.population == 0, "nobody lives.")
    # Rounding in a flows table can tip over a place whose people are all meant to leave.
    yield from some(
        network.outflow > network.population * (1 + 1e-6),
        "more people leave in a day than live there. Check that the flows are per day.",
    )

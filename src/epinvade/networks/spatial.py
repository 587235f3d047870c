"""What the gravity and radiation models share: neighbours, commuters and the finished network."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from epinvade.errors import InputError, did_you_mean
from epinvade.model.geography import EARTH_RADIUS_KM, unit_vectors
from epinvade.model.network import Network
from epinvade.model.units import parse_share
from epinvade.numerics.arrays import Counts, Floats

NEIGHBOURS = 200
DEFAULT_SHARE = 0.1
MOST_LINKS = 100_000_000
_PAIRS_AT_ONCE = 1_000_000


class Pairs(NamedTuple):
    """Some origins, each with a row of possible destinations."""

    origins: Counts
    """Positions of places, of shape (origins,)."""
    destinations: Counts
    """Positions of places, of shape (origins, candidates)."""
    km: Floats
    """The great-circle distance to each destination, in the same shape."""


class NeighbourSearch:
    """A network's places as points in space, so that straight lines rank as great circles do."""

    def __init__(self, network: Network, neighbours: int) -> None:
        from scipy.spatial import KDTree

        if isinstance(neighbours, bool) or not isinstance(neighbours, Integral) or neighbours < 1:
            raise InputError(f"neighbours is {neighbours!r}. Give a whole number from 1 up.")
        if not isinstance(network, Network) or network.lat is None or network.lon is None:
            raise InputError(
                'A flow model needs places with coordinates. Give them "lat" and "lon" columns.'
            )
        if len(unplaced := network.ids[np.isnan(network.lat + network.lon)]):
            raise InputError(
                f"A flow model needs coordinates, and {len(unplaced)} places, such as "
                f'"{unplaced[0]}", have none. Fill in their "lat" and "lon".'
            )
        if len(network) < 2:
            raise InputError("A flow model needs at least two places. Add more.")
        self.neighbours: int = min(int(neighbours), len(network) - 1)
        if len(network) * self.neighbours > MOST_LINKS:
            raise InputError(
                f"{len(network):,} places with {self.neighbours:,} neighbours each would make over "
                f"{MOST_LINKS:,} links. Lower --neighbours."
            )
        self._points: Floats = unit_vectors(network.lat, network.lon)
        self._tree: Any = KDTree(self._points)

    def nearest(self) -> Iterator[Pairs]:
        """Every place's nearest others, nearest first, a batch of origins at a time."""
        size, count = len(self._points), self.neighbours
        for origins in np.array_split(
            np.arange(size), min(size, 1 + size * count // _PAIRS_AT_ONCE)
        ):
            found = np.asarray(self._tree.query(self._points[origins], count + 1)[1], np.int64)
            # Among places that share a point, the origin need not come first, or at all.
            others = found != origins[:, None]
            others[others.all(axis=1), -1] = False
            yield self.with_distances(origins, found[others].reshape(len(origins), count))

    def with_distances(self, origins: Counts, destinations: Counts) -> Pairs:
        """These pairs with their great-circle distances."""
        chord = np.sqrt(sum((a[destinations] - a[origins, None]) ** 2 for a in self._points.T))
        km = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))
        return Pairs(origins, destinations, km)


def commuters_of(network: Network, commuters: float | str | None) -> tuple[Floats, str]:
    """How many people leave each place in a day, and that in words."""
    if commuters is None and len(network.flow):
        return network.outflow, "its observed number of commuters"
    if isinstance(commuters, str) and commuters in network.columns:
        counts = network.columns[commuters]
        if len(wrong := network.ids[~(counts >= 0) | ((counts > 0) & (network.population == 0))]):
            raise InputError(
                f'"{commuters}" of "{wrong[0]}" is missing, negative, or in a place without '
                "people. Correct it."
            )
        return counts, f'the people in the column "{commuters}"'
    if isinstance(commuters, str) and commuters[:1].isalpha():
        hint = did_you_mean(commuters, network.columns) or " Give one, or a share such as 10%."
        raise InputError(f'commuters: "{commuters}" is not a numeric column of the places.{hint}')
    share = DEFAULT_SHARE if commuters is None else parse_share(commuters)
    words = f"{100 * share:g}% of its people" + (" (see --commuters)" if commuters is None else "")
    return share * network.population.astype(float), words


def with_flows(
    network: Network,
    batches: Iterator[tuple[Pairs, Floats]],
    commuters: float | str | None,
    name: str,
    describe: Callable[[], str],
) -> Network:
    """The places with each one's commuters divided among its destinations by weight."""
    leaving, who = commuters_of(network, commuters)
    parts = []
    for pairs, weights in batches:
        order = np.argsort(pairs.destinations, axis=1)
        totals = np.maximum(weights.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        flow = np.take_along_axis(weights, order, axis=1) / totals * leaving[pairs.origins, None]
        ends = np.take_along_axis(pairs.destinations, order, axis=1).astype(np.int32)
        starts = np.broadcast_to(pairs.origins.astype(np.int32)[:, None], ends.shape)
        parts.append([array[flow > 0] for array in (starts, ends, flow)])
    origin, destination, flows = map(np.concatenate, zip(*parts, strict=True))
    note = f"Flows are modelled, not observed: each place sends {who} each day, {describe()}"
    return replace(
        network,
        origin=origin,
        destination=destination,
        flow=flows,
        label=f"{network.label} with {name} flows",
        notes=(*network.notes, note),
    )

"""The gravity model, with each place's number of commuters given, and its fit to observed flows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from epinvade.errors import InputError
from epinvade.model.network import Network
from epinvade.networks.spatial import NEIGHBOURS, NeighbourSearch, Pairs, with_flows
from epinvade.numerics.arrays import Flags, Floats

# Places that share a point would otherwise attract each other without limit.
_SHORTEST_KM = 0.1
_LARGEST_EXPONENT = 20
_NEWTON_STEPS = 60


@dataclass(frozen=True, kw_only=True)
class GravityFit:
    """A gravity model fitted to observed flows."""

    population_exponent: float
    """Flows grow as the destination's population to this power."""
    distance_exponent: float
    """Flows fall as distance to this power."""
    common_part: float
    """The common part of commuters: 1 if the model's flows are the observed ones, 0 if disjoint."""
    network: Network
    """The same places with the model's flows."""


def gravity_network(
    network: Network,
    *,
    commuters: float | str | None = None,
    population_exponent: float = 1.0,
    distance_exponent: float = 2.0,
    neighbours: int = NEIGHBOURS,
) -> Network:
    """The same places, with flows in people per day from the gravity model.

    A commuter picks a place of n people at distance d with a chance in proportion to
    n^population_exponent / d^distance_exponent.

    Args:
        network: Places with coordinates.
        commuters: Who leaves each place daily: a share such as "10%", or a column of counts. By
            default the observed outflow or, without flows, 10%.
        population_exponent: The power of the destination's population, from -20 to 20.
        distance_exponent: The power of the distance, likewise.
        neighbours: Each place keeps so many of its strongest links, out of as many nearest and
            as many largest places.
    """
    exponents = {"population_exponent": population_exponent, "distance_exponent": distance_exponent}
    for name, value in exponents.items():
        if not isinstance(value, Real) or not abs(float(value)) <= _LARGEST_EXPONENT:
            raise InputError(f"{name} is {value!r}. Give a number from -20 to 20.")
    search = NeighbourSearch(network, neighbours)

    def batches() -> Iterator[tuple[Pairs, Floats]]:
        for pairs, terms, allowed in _choices(network, search):
            weights = _chances(terms, allowed, np.array([population_exponent, distance_exponent]))
            best = np.argpartition(-weights, search.neighbours - 1, axis=1)[:, : search.neighbours]
            kept = np.arange(len(best))[:, None], best
            yield Pairs(pairs.origins, pairs.destinations[kept], pairs.km[kept]), weights[kept]

    words = (
        f"to up to {search.neighbours:,} places, in proportion to their "
        f"population^{population_exponent:.3g} / distance^{distance_exponent:.3g}."
    )
    return with_flows(network, batches(), commuters, "gravity", lambda: words)


def fit_gravity(
    network: Network, *, commuters: float | str | None = None, neighbours: int = NEIGHBOURS
) -> GravityFit:
    """Fit both exponents of `gravity_network` to a network's flows, by maximum likelihood.

    Each observed commuter is one choice of destination, so pairs with no flow count too.

    Args:
        network: Places with coordinates and observed flows.
        commuters: Who leaves each place daily in the fitted network: a share such as "10%", or a
            column of counts. By default the observed outflow.
        neighbours: How many nearest and how many largest places a commuter chooses among.

    Returns:
        The exponents, how well they fit, and the network with the model's flows.
    """
    search = NeighbourSearch(network, neighbours)
    if not len(network.flow):
        raise InputError(f"{network.label} has no flows to fit a gravity model to. Give some.")
    sample = []
    for pairs, terms, allowed in _choices(network, search):
        flows = _flow_between(network, pairs.origins[:, None], pairs.destinations) * allowed
        sample.append((terms, allowed, flows.sum(axis=1), np.einsum("tod,od->to", terms, flows)))
    (size, distance), errors = _most_likely(sample)
    model = gravity_network(
        network,
        commuters=commuters,
        population_exponent=size,
        distance_exponent=distance,
        neighbours=neighbours,
    )
    shared = np.minimum(model.flow, _flow_between(network, model.origin, model.destination)).sum()
    common = float(2 * shared / (model.flow.sum() + network.flow.sum()))
    note = (
        f"The exponents were fitted to the observed flows, with standard errors {errors[0]:.2g} "
        f"and {errors[1]:.2g}; common part of commuters {common:.3f}."
    )
    return GravityFit(
        population_exponent=size,
        distance_exponent=distance,
        common_part=common,
        network=replace(model, notes=(*model.notes, note)),
    )


def _choices(network: Network, search: NeighbourSearch) -> Iterator[tuple[Pairs, Floats, Flags]]:
    """Each origin's nearest and largest places, the terms that the exponents multiply, and which
    of the places count: not the origin, not an empty one, and none twice.

    The terms are ln(population) and -ln(km), of shape (2, origins, candidates).
    """
    people = network.population
    largest = np.argsort(-people, kind="stable")[: search.neighbours]
    for pairs in search.nearest():
        allowed = np.ones(pairs.destinations.shape, dtype=bool)
        if search.neighbours < len(network) - 1:
            far = np.broadcast_to(largest, pairs.destinations.shape)
            pairs = search.with_distances(
                pairs.origins, np.sort(np.hstack([pairs.destinations, far]))
            )
            allowed = np.diff(pairs.destinations, axis=1, prepend=-1) > 0
        allowed &= (pairs.destinations != pairs.origins[:, None]) & (people[pairs.destinations] > 0)
        size = np.log(np.maximum(people, 1))[pairs.destinations]
        yield pairs, np.stack([size, -np.log(np.maximum(pairs.km, _SHORTEST_KM))]), allowed


def _chances(terms: Floats, allowed: Flags, exponents: Floats) -> Floats:
    utility = np.where(allowed, np.tensordot(exponents, terms, axes=1), -1e300)
    weights = np.exp(utility - utility.max(axis=1, keepdims=True)) * allowed
    return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1))


def _flow_between(network: Network, origins: ArrayLike, destinations: ArrayLike) -> Floats:
    links = network.origin.astype(np.int64) * len(network) + network.destination
    wanted = np.asarray(origins, dtype=np.int64) * len(network) + np.asarray(destinations)
    found = np.minimum(np.searchsorted(links, wanted), len(links) - 1)
    return np.where(links[found] == wanted, network.flow[found], 0.0)


def _most_likely(sample: list[tuple[Floats, Flags, Floats, Floats]]) -> tuple[list[float], Floats]:
    """The exponents and their standard errors, by Newton's method on the concave log-likelihood."""
    exponents = np.array([1.0, 2.0])
    for number in range(_NEWTON_STEPS):
        slope, (curvature, scatter) = np.zeros(2), np.zeros((2, 2, 2))
        for terms, allowed, leaving, observed in sample:
            chances = _chances(terms, allowed, exponents)
            means = np.einsum("tod,od->to", terms, chances)
            spread = (terms - means[:, :, None]).reshape(2, -1)
            scores = observed - means * leaving
            slope += scores.sum(axis=1)
            scatter += scores @ scores.T
            curvature += (spread * (chances * leaving[:, None]).ravel()) @ spread.T
        commuters = sum(part[2].sum() for part in sample)
        if np.linalg.eigvalsh(curvature)[0] <= 1e-10 * commuters:
            break
        step = np.linalg.solve(curvature, slope)
        # A full step can overshoot far from the optimum, and a shrinking limit cannot cycle.
        exponents += step / max(1.0, np.abs(step).max() * (1 + number / 10))
        if np.abs(step).max() < 1e-7 and np.abs(exponents).max() <= _LARGEST_EXPONENT:
            # Commuters of one place do not choose independently. The sandwich estimate allows
            # for that, but is too small among very few places, so the larger is taken.
            plain = np.linalg.inv(curvature)
            variance = np.maximum(np.diag(plain), np.diag(plain @ scatter @ plain))
            return exponents.tolist(), np.sqrt(variance)
    raise InputError(
        "These flows do not settle the gravity exponents: the places are too few or too alike. "
        "Give --population-exponent and --distance-exponent instead."
    )

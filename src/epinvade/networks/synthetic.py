"""The papers' random networks, with each paper's populations and flows.

Their graphs are simple, and are drawn as arrays of edge keys, `low * nodes + high`.
"""

import math
from functools import lru_cache
from numbers import Integral

import numpy as np

from epinvade.errors import InputError
from epinvade.io.resources import require_memory
from epinvade.model.network import Network
from epinvade.model.synthetic import Poisson, ScaleFree
from epinvade.numerics.arrays import Counts, Flags, Floats, Indices, Objects

# Keeps the networks' random numbers apart from those of runs that share their seed.
_STREAM = int.from_bytes(b"net")
# The peak while building; the finished network holds 16 bytes a link.
_BYTES_A_PLACE, _BYTES_A_LINK = 130, 36

_PAIRINGS = 100
_SWAP_ROUNDS = 200


def build_network(
    spec: ScaleFree | Poisson, *, realisation: int = 0, seed: int | None = None
) -> Network:
    """One random network of the kind described, with its flows in people per day at `travel = 1`.

    Args:
        spec: The description. The links do not depend on its `layout`, `theta` or
            `mean_population`.
        realisation: Gives the network on which `simulate` makes the run of this number, from 0.
        seed: That given to `simulate`. The description's own seed wins over it; with neither,
            each call gives a new network.
    """
    if not isinstance(spec, ScaleFree | Poisson):
        raise InputError(f"Give ScaleFree(...) or Poisson(...) to build, not {spec!r:.60}.")
    for name, value in (("realisation", realisation), ("seed", 0 if seed is None else seed)):
        if not isinstance(value, Integral) or value < 0:
            raise InputError(f"{name} is {value!r}. Give a whole number from 0 up.")
    _require_room(spec)
    seed = seed if spec.seed is None else spec.seed
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM, realisation)))
    origin, destination = _both_ways(_draw_edges(spec, rng), spec.nodes)
    degree = np.bincount(origin, minlength=spec.nodes)
    population, flow = _populations_and_flows(spec, degree, destination)
    network = Network(
        ids=place_ids(spec.nodes),
        population=population,
        origin=origin,
        destination=destination,
        flow=flow,
        label=f"a {'Poisson' if isinstance(spec, Poisson) else 'scale-free'} network",
        notes=_notes(spec, degree),
    )
    # Finding the degrees again from the links would take as long as building them did.
    vars(network)["degree"] = degree
    return network


def expected_links(spec: ScaleFree | Poisson) -> float:
    """About how many directed links a network of this kind has."""
    if isinstance(spec, Poisson):
        return spec.nodes * spec.mean_degree
    degrees, weights = _power_law(spec)
    return spec.nodes * float(np.average(degrees, weights=weights))


def _require_room(spec: ScaleFree | Poisson) -> None:
    links = expected_links(spec)
    require_memory(
        spec.nodes * _BYTES_A_PLACE + links * _BYTES_A_LINK,
        f"A network of {spec.nodes:,} places and about {links:,.0f} links",
        "Lower --nodes, or use `threshold --method formula`, which builds no network.",
    )
    if spec.nodes > np.iinfo(np.int32).max or spec.nodes * spec.mean_population > 2**62:
        raise InputError("That is more places or people than can be counted. Lower --nodes.")


def _power_law(spec: ScaleFree) -> tuple[Counts, Floats]:
    degrees = np.arange(spec.min_degree, spec.max_degree + 1)
    return degrees, (degrees / spec.min_degree) ** -spec.degree_exponent


def _draw_edges(spec: ScaleFree | Poisson, rng: np.random.Generator) -> Counts:
    if isinstance(spec, Poisson):
        return independent_graph(spec.nodes, spec.mean_degree / (spec.nodes - 1), rng)
    # With the hubs side by side, the places that an outbreak keeps busy stay in the cache.
    degrees = -np.sort(-draw_degrees(*_power_law(spec), spec.nodes, rng))
    return configuration_graph(degrees, rng)


def _both_ways(edges: Counts, nodes: int) -> tuple[Indices, Indices]:
    links = np.concatenate([edges, edges % nodes * nodes + edges // nodes])
    links.sort()
    return (links // nodes).astype(np.int32), (links % nodes).astype(np.int32)


def _populations_and_flows(
    spec: ScaleFree | Poisson, degree: Counts, destination: Indices
) -> tuple[Counts, Floats]:
    """Each place sends its people to its neighbours in proportion to their pull."""
    linked, diffusion = degree > 0, spec.layout == "diffusion"
    attraction = np.maximum(degree, 1.0) ** (spec.theta if diffusion else 0.0)
    size = degree * attraction if linked.any() else attraction
    population = np.maximum(np.rint(spec.mean_population * size / size.mean()), 1.0)
    flow: Floats = (attraction if diffusion else population)[destination]
    first_link = np.cumsum(degree) - degree
    total = np.add.reduceat(flow, first_link[linked])
    if not diffusion:
        total += population[linked]
    flow *= np.repeat(population[linked] / total, degree[linked])
    return population.astype(np.int64), flow


@lru_cache(maxsize=1)
def place_ids(nodes: int) -> Objects:
    """Padded with zeros, so that their order as text is their order as numbers."""
    width = len(str(nodes - 1))
    return np.array([str(place).zfill(width) for place in range(nodes)], dtype=object)


def _notes(spec: ScaleFree | Poisson, degree: Counts) -> tuple[str, ...]:
    if isinstance(spec, ScaleFree) and degree[0] > spec.max_degree:
        return (f"One place has degree {degree[0]}, because degrees must have an even sum.",)
    return ()


def draw_degrees(degrees: Counts, weights: Floats, nodes: int, rng: np.random.Generator) -> Counts:
    """Independent degrees in proportion to `weights`, with the last one making the sum even."""
    drawn: Counts = rng.choice(degrees, size=nodes, p=weights / weights.sum())
    if drawn.sum() % 2:
        other = (degrees - drawn[-1]) % 2 == 1
        if other.any():
            drawn[-1] = rng.choice(degrees[other], p=weights[other] / weights[other].sum())
        else:
            drawn[-1] += 1
    return drawn


def configuration_graph(degree: Counts, rng: np.random.Generator) -> Counts:
    """A graph with exactly these degrees, and no loops or double edges.

    Ends are paired at random. Deleting the faulty edges would lower the degrees of the hubs,
    which set the threshold, so each swaps an end with a random edge instead.
    """
    nodes = len(degree)
    # Swaps can reach a dead end in a tiny graph, so the pairing may have to start again.
    for _ in range(_PAIRINGS):
        ends = np.repeat(np.arange(nodes), degree)
        rng.shuffle(ends)
        edges = _keys(ends[::2], ends[1::2], nodes)
        del ends
        for _ in range(_SWAP_ROUNDS):
            edges.sort()
            faulty = _is_loop(edges, nodes)
            faulty[1:] |= edges[1:] == edges[:-1]
            if not faulty.any():
                return edges
            _swap_ends(edges, faulty, nodes, rng)
    raise InputError(
        f"No graph without loops or double links was found for the degrees of these {nodes} "
        "places. Use more nodes, or a lower min_degree."
    )


def independent_graph(nodes: int, chance: float, rng: np.random.Generator) -> Counts:
    """A graph in which every pair is joined with the same chance."""
    cells, last, found = nodes * nodes, -1, []
    batch = min(math.ceil(cells * chance) + 16, 2**18)
    # Skipping from one chosen cell of the square to the next costs only as much as there are edges.
    while last < cells:
        chosen = last + np.cumsum(np.minimum(rng.geometric(chance, batch), cells + 1))
        last = int(chosen[-1])
        row, column = np.divmod(chosen, nodes)
        found.append(chosen[row < column])
    return np.concatenate(found)


def _keys(first: Counts, second: Counts, nodes: int) -> Counts:
    keys: Counts = np.minimum(first, second)
    keys *= nodes
    keys += np.maximum(first, second)
    return keys


def _is_loop(edges: Counts, nodes: int) -> Flags:
    return np.asarray(edges // (nodes + 1) * (nodes + 1) == edges)


def _swap_ends(edges: Counts, faulty: Flags, nodes: int, rng: np.random.Generator) -> None:
    """Offer each faulty edge one swap, and make those that give two new, sound edges."""
    partners, offer = np.unique(rng.integers(len(edges), size=faulty.sum()), return_index=True)
    sound = ~faulty[partners]
    own, partners = np.flatnonzero(faulty)[offer[sound]], partners[sound]
    theirs = np.array(np.divmod(edges[partners], nodes))
    theirs = np.where(rng.random(len(own)) < 0.5, theirs, theirs[::-1])
    new = _keys(np.array(np.divmod(edges[own], nodes)), theirs, nodes)
    exists = edges[np.minimum(np.searchsorted(edges, new), len(edges) - 1)] == new
    accepted = ~(exists | _is_loop(new, nodes)).any(axis=0)
    edges[own[accepted]], edges[partners[accepted]] = new[:, accepted]

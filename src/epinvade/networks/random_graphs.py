"""Simple random graphs. A graph is an array of edge keys, `low * nodes + high`."""

import math

import numpy as np

from epinvade.errors import InputError
from epinvade.numerics.arrays import Counts, Flags, Floats

_PAIRINGS = 100
_SWAP_ROUNDS = 200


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

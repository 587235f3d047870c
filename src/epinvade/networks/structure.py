"""Measures of a network's shape."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from epinvade.io.resources import require_memory
from epinvade.model.network import Network
from epinvade.numerics.arrays import Counts, Floats

if TYPE_CHECKING:
    import pandas as pd
    from scipy.sparse import csr_array

_MOST_POINTS = 400
_BYTES_A_PLACE, _BYTES_A_LINK = 250, 40
_SPREAD = ("min", "median", "mean", "max")


def describe(network: Network) -> "tuple[dict[str, Any], dict[str, pd.DataFrame]]":
    """The summary and the tables of a network's description. Flows are in people per day."""
    import pandas as pd

    links, flow = len(network.flow), float(network.flow.sum())
    require_memory(
        len(network) * _BYTES_A_PLACE + links * _BYTES_A_LINK,
        f"Describing {links:,} links",
        "Use a smaller network.",
    )
    correlation, neighbour_degree = degree_mixing(network)
    inflow = np.bincount(network.destination, network.flow, minlength=len(network)).astype(float)
    places = network.places.filter(["id", "name", "population"]).assign(
        degree=network.degree,
        outflow=network.outflow,
        inflow=inflow,
        component=components(network, strong=False),
        strong_component=components(network, strong=True),
    )
    by_degree = places.assign(neighbour_degree=neighbour_degree).groupby("degree", as_index=False)
    degrees = by_degree.agg(
        places=("population", "size"),
        neighbour_degree=("neighbour_degree", "mean"),
        population=("population", "mean"),
    )
    parts, spread = [], {}
    for name in ("degree", "population", "outflow", "flow"):
        value, share = share_at_least(values := getattr(network, name))
        parts.append(pd.DataFrame({"quantity": name, "value": value, "share_at_least": share}))
        spread[name] = {s: float(getattr(np, s)(values)) for s in _SPREAD} if len(values) else None
    summary = {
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
        "imbalance": float(np.abs(inflow - network.outflow).sum()) / 2 / flow if links else 0.0,
        **dict(zip(("theta", "theta_se"), flow_exponent(network), strict=True)),
        "degree_correlation": correlation,
        "spread": spread,
    }
    distributions = pd.concat(parts, ignore_index=True)
    return summary, {"places": places, "degrees": degrees, "distributions": distributions}


def components(network: Network, *, strong: bool) -> Counts:
    """Each place's component, numbered from 1 in order of falling size.

    In a strong component every place can be reached from every other along the flows.
    """
    from scipy.sparse.csgraph import connected_components

    _, labels = connected_components(
        _links(network).astype(np.int8), connection="strong" if strong else "weak"
    )
    order = np.argsort(-np.bincount(labels), kind="stable")
    return np.argsort(order)[labels] + 1


def degree_mixing(network: Network) -> tuple[float, Floats]:
    """Pearson's r of the degrees at a link's ends, and each place's mean neighbour degree.

    Each pair of neighbours counts once. Either is NaN where it is undefined.
    """
    links, degree = _links(network), network.degree.astype(float)
    around = (links + links.T) @ degree
    neighbours = np.divide(around, degree, out=np.full(len(degree), np.nan), where=degree > 0)
    if len(np.unique(degree[degree > 0])) < 2:
        return math.nan, neighbours
    mean = degree @ degree / degree.sum()
    covariance = (degree - mean) @ (around - mean * degree)
    return float(covariance / (degree @ (degree - mean) ** 2)), neighbours


def flow_slope(network: Network) -> tuple[float, Floats]:
    """The least-squares slope of ln(flow) on ln(k k'), and each link's ln(k k') less their mean.

    The slope is 0 if all links have the same k k'.
    """
    logarithm = np.log(np.maximum(network.degree, 1))
    product = logarithm[network.origin] + logarithm[network.destination]
    if not len(product) or np.ptp(product) < 1e-9:
        return 0.0, np.zeros(len(product))
    product -= product.mean()
    return float(product @ np.log(network.flow) / (product @ product)), product


def flow_exponent(network: Network) -> tuple[float, float]:
    """Theta, which is `flow_slope`, and its standard error.

    Both are NaN unless k k' varies at least twofold, since any slope fits a single point.
    """
    slope, product = flow_slope(network)
    # The two directions of a link are about equal, so they count as one observation.
    pairs = int(network.degree.sum()) // 2
    if pairs < 3 or np.ptp(product) < math.log(2) - 1e-9:
        return math.nan, math.nan
    variance = np.var(np.log(network.flow) - slope * product) / product.var() / (pairs - 2)
    return slope, math.sqrt(variance)


def share_at_least(values: Floats | Counts) -> tuple[Floats, Floats]:
    """The cumulative distribution: positive values that occur, and the share at or above each.

    Of very many different values, it keeps some hundreds, spread over a logarithmic scale.
    """
    ordered = np.sort(values).astype(float)
    points = ordered[(ordered > 0) & (np.diff(ordered, prepend=0) > 0)]
    if len(points) > _MOST_POINTS:
        wanted = np.geomspace(points[0], points[-1], _MOST_POINTS)
        points = np.unique(points[np.searchsorted(points[:-1], wanted)])
    return points, (len(ordered) - np.searchsorted(ordered, points)) / max(len(ordered), 1)


def _links(network: Network) -> "csr_array[np.bool_]":
    from scipy.sparse import csr_array  # The formulas use this module, and start without SciPy.

    present = np.ones(len(network.flow), dtype=bool)
    # SciPy needs arrays that it may write to, and a network's are frozen.
    structure = (present, network.destination.copy(), network.first_link.copy())
    return csr_array(structure, shape=(len(network), len(network)))

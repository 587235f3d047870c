"""Degree distributions, ideal or counted, on which the formulas work."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epinvade.errors import InputError, raise_faults
from epinvade.formulas.arguments import Labels, Range, common_labels, common_shape, range_faults
from epinvade.model.network import Network
from epinvade.model.synthetic import Poisson, ScaleFree
from epinvade.numerics.arrays import Floats

_RANGES = {
    "nodes": Range(2, 1e30),
    "degree_exponent": Range(0, 20, open=True),
    "min_degree": Range(1, whole=True),
    "mean_degree": Range(0, 1e14, open=True),
    "degrees": Range(0, whole=True),
}
_MOST_SUMMED = 2048
_RUN_GROWTH = 0.02
_Classes = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Degrees:
    """A degree distribution. Make one with `Degrees.scale_free`, `.poisson` or `.of`.

    The last axis of `degree` and `share` runs over the classes of places; earlier axes come from
    array arguments. Places without links have no class, so the shares may add up to less than 1.
    `nodes`, the number of places, has only the earlier axes.
    """

    degree: Floats
    share: Floats
    nodes: Floats
    degree_exponent: Floats | None = None
    """Known only for an ideal scale-free distribution."""
    _labels: Labels = field(default_factory=dict)

    @classmethod
    def scale_free(
        cls, *, nodes: ArrayLike, degree_exponent: ArrayLike = 2.1, min_degree: ArrayLike = 2
    ) -> Degrees:
        """P(k) ~ k^-degree_exponent on the whole numbers from `min_degree` to sqrt(nodes).

        Args:
            nodes: The number of places.
            degree_exponent: Gamma in the papers.
            min_degree: The fewest neighbours that a place has.

        Returns:
            One distribution, or an array of them if any argument is an array.
        """
        given = {"nodes": nodes, "degree_exponent": degree_exponent, "min_degree": min_degree}
        labels, (sizes, exponents, lows) = common_labels(given, {}), _grid(given)
        if (lows**2 > sizes).any():
            raise InputError("min_degree is above the largest degree, sqrt(nodes). Lower it.")
        rows = list(map(_power_law, sizes.flat, exponents.flat, lows.flat))
        return replace(_stacked(rows, sizes), degree_exponent=exponents, _labels=labels)

    @classmethod
    def poisson(cls, *, nodes: ArrayLike, mean_degree: ArrayLike) -> Degrees:
        """Poisson degrees.

        Args:
            nodes: The number of places.
            mean_degree: The mean number of neighbours.

        Returns:
            One distribution, or an array of them if either argument is an array.
        """
        given = {"nodes": nodes, "mean_degree": mean_degree}
        labels, (sizes, means) = common_labels(given, {}), _grid(given)
        return replace(_stacked([_poisson(mean) for mean in means.flat], sizes), _labels=labels)

    @classmethod
    def of(cls, network: Network | ScaleFree | Poisson | ArrayLike) -> Degrees:
        """The distribution of a network's degrees.

        Args:
            network: A concrete network, whose neighbours are counted in either direction; a
                synthetic one, which gives its ideal distribution; or a degree for each place.
        """
        if isinstance(network, ScaleFree):
            return cls.scale_free(
                nodes=network.nodes,
                degree_exponent=network.degree_exponent,
                min_degree=network.min_degree,
            )
        if isinstance(network, Poisson):
            return cls.poisson(nodes=network.nodes, mean_degree=network.mean_degree)
        (counted,) = _grid({"degrees": network.degree if isinstance(network, Network) else network})
        degree, places = np.unique(counted[counted > 0], return_counts=True)
        if not len(degree):
            raise InputError("No place has a link, so no formula applies. Give some flows.")
        return _stacked([(degree, places / counted.size)], np.array(float(counted.size)))

    def __repr__(self) -> str:
        if self.nodes.ndim:
            return f"<Degrees: an array of distributions, of shape {self.nodes.shape}>"
        return f"<Degrees: {self.nodes:,.0f} places, mean degree {self.moment(1):.4g}>"

    def moment(self, order: ArrayLike) -> Floats:
        """The mean of k^order over all places, to which those without links add nothing."""
        common_labels({"order": order}, self._labels)
        powers = self.degree ** np.asarray(order, dtype=float)[..., None]
        mean: Floats = (self.share * powers).sum(axis=-1)
        return mean


def degrees_at(degrees: Degrees, shape: tuple[int, ...], index: tuple[int, ...]) -> Degrees:
    """The one distribution at an index of a grid to which the distributions broadcast."""
    full = (*shape, degrees.degree.shape[-1])
    return Degrees(
        degree=np.broadcast_to(degrees.degree, full)[index],
        share=np.broadcast_to(degrees.share, full)[index],
        nodes=np.asarray(np.broadcast_to(degrees.nodes, shape)[index]),
    )


def coarsened(degrees: Degrees, most: int) -> Degrees:
    """The distributions in at most this many classes, merged on a logarithmic scale."""
    if (count := degrees.degree.shape[-1]) <= most:
        return degrees
    rows = []
    for degree, share in zip(
        degrees.degree.reshape(-1, count), degrees.share.reshape(-1, count), strict=True
    ):
        bins = np.digitize(degree, np.geomspace(degree[0], degree[-1], most + 1)[1:-1])
        shares, ends = np.bincount(bins, share), np.bincount(bins, share * degree)
        rows.append((ends[shares > 0] / shares[shares > 0], shares[shares > 0]))
    return _stacked(rows, degrees.nodes)


def _grid(values: dict[str, Any]) -> tuple[Floats, ...]:
    raise_faults(range_faults(values, _RANGES))
    shape = common_shape({name: np.shape(value) for name, value in values.items()})
    return tuple(np.broadcast_to(np.asarray(value, float), shape) for value in values.values())


def _stacked(rows: Sequence[Any], nodes: Floats) -> Degrees:
    """Shorter rows are padded with empty classes of their largest degree."""
    width = max(len(degree) for degree, _ in rows)
    degree = np.array([np.pad(row, (0, width - len(row)), "edge") for row, _ in rows])
    share = np.array([np.pad(row, (0, width - len(row))) for _, row in rows])
    return Degrees(
        degree=degree.reshape(*nodes.shape, width),
        share=share.reshape(*nodes.shape, width),
        nodes=nodes,
    )


def _power_law(nodes: float, exponent: float, least: float) -> _Classes:
    degree, count = _whole_numbers(int(least), math.isqrt(int(nodes)))
    weight = count * (degree / least) ** -exponent
    return degree, weight / weight.sum()


def _poisson(mean: float) -> _Classes:
    reach = 12 * math.sqrt(mean) + 40
    degree, count = _whole_numbers(max(0, int(mean - reach)), int(mean + reach))
    logarithm = degree * math.log(mean) - np.array([math.lgamma(k + 1) for k in degree])
    weight = count * np.exp(logarithm - logarithm.max())
    return degree[degree > 0], weight[degree > 0] / weight.sum()


def _whole_numbers(low: int, high: int) -> _Classes:
    """Points and weights that stand for a sum over low, ..., high.

    A long sum is cut into runs, each replaced by the two points that sum a cubic over it exactly.
    Runs shrink to single numbers at both ends, where a sum over only the degrees with R0 above 1
    may have very few terms.
    """
    count = high - low + 1
    if count <= _MOST_SUMMED:
        return np.arange(low, high + 1, dtype=float), np.ones(count)
    runs = math.ceil(math.log(count / 2) / _RUN_GROWTH)
    from_end = np.floor(np.geomspace(1, count // 2, runs))
    edges = np.unique(np.concatenate([[0, count], from_end, count - from_end]))
    length = np.diff(edges)
    middle, spread = low + edges[:-1] + (length - 1) / 2, np.sqrt((length**2 - 1) / 12)
    points, which = np.unique([*(middle - spread), *(middle + spread)], return_inverse=True)
    return points, np.bincount(which, np.tile(length / 2, 2)).astype(float)

"""Where everything lies on a network's map. The pictures and the page draw the same layout."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from epinvade.errors import InputError
from epinvade.model.network import Network
from epinvade.numerics.arrays import Counts, Flags, Floats
from epinvade.report import projection
from epinvade.report.projection import Azimuthal, EqualEarth, Projection

_MOST_VERTICES = 600_000
_FINEST_GRID = 16_384
_COARSEST_GRID = 1_024

Label = tuple[float, float, str]
"""Text whose lower left corner is at x and y."""
_SMALLEST_MAP_KM = 1.0
_MOST_PLACES_WITH_LINKS = 50
_MOST_PLACES_WITH_NAMES = 15


@dataclass(frozen=True)
class Rings:
    """Closed rings, in order of place. A hole runs the other way round from its shell."""

    vertices: Floats
    """Of shape (vertices, 2): latitude and longitude in degrees, or x and y once projected."""
    ring: Counts
    """The ring of each vertex."""
    place: Counts
    """The place of each ring."""

    @property
    def starts(self) -> Counts:
        """Ring r is `vertices[starts[r]:starts[r + 1]]`."""
        return np.searchsorted(self.ring, np.arange(len(self.place) + 1)).astype(np.int64)

    def keeping(self, vertices: Flags) -> "Rings":
        """These vertices only, without the rings that no longer enclose anything."""
        whole = np.bincount(self.ring[vertices], minlength=len(self.place)) >= 4
        kept = vertices & whole[self.ring]
        return Rings(self.vertices[kept], np.cumsum(whole)[self.ring[kept]] - 1, self.place[whole])

    def thinned(self, extent: float) -> "Rings":
        """Without detail finer than a map of this width shows. Too many rings leave none."""
        grid = _FINEST_GRID
        while grid >= _COARSEST_GRID:
            cells = np.rint(self.vertices * (grid / extent))
            moved = np.diff(cells, axis=0, prepend=np.inf).any(axis=1)
            thinner = self.keeping(moved | (np.diff(self.ring, prepend=-1) != 0))
            if len(thinner.vertices) <= _MOST_VERTICES:
                return thinner
            grid //= 2
        return _no_rings()


def positions_and_rings(network: Network) -> tuple[Floats, Floats, Rings]:
    """Each place's latitude and longitude, NaN if unknown, and the rings in the same order.

    A place with an outline but no coordinates gets a point inside the outline.
    """
    unknown = np.full(len(network), np.nan)
    lat, lon = (np.array(unknown if part is None else part) for part in (network.lat, network.lon))
    if network.outlines is None:
        return lat, lon, _no_rings()
    import shapely

    stored = [item if isinstance(item, bytes) else None for item in network.outlines]
    shapes = shapely.normalize(shapely.from_wkb(np.array(stored, dtype=object)))
    lacking = np.isnan(lat + lon) & (shapely.get_num_coordinates(shapes) > 0)
    lon[lacking], lat[lacking] = shapely.get_coordinates(
        shapely.point_on_surface(shapes[lacking])
    ).T
    parts, place_of_part = shapely.get_parts(shapes, return_index=True)
    # A repaired outline can be a collection that holds a multipolygon.
    polygons, part_of_polygon = shapely.get_parts(parts, return_index=True)
    rings, polygon_of_ring = shapely.get_rings(polygons, return_index=True)
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    place = place_of_part[part_of_polygon[polygon_of_ring]]
    return lat, lon, Rings(vertices[:, ::-1], ring, place)


def _no_rings() -> Rings:
    return Rings(np.empty((0, 2)), np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64))


@dataclass(frozen=True, kw_only=True)
class MapLayout:
    """A network laid flat, in kilometres at the scale of the main map."""

    points: Floats
    """A row of x and y for each place, NaN where its position is unknown."""
    rings: Rings
    guides: tuple[Floats, ...]
    """Faint lines behind the places: frames of insets, meridians, or a small network's links.

    Each has a row of x and y for each of its vertices.
    """
    scale_bar: Floats | None
    """Its two ends, as rows of x and y. A world map has none."""
    labels: tuple[Label, ...]
    bounds: tuple[float, float, float, float]
    """Left, bottom, right and top."""
    insets: int
    """How many boxes hold distant places."""
    seam: Floats | None
    """On a world map, each place's latitude and its degrees east of the central meridian."""

    @cached_property
    def located(self) -> Flags:
        """Which places are on the map."""
        return np.asarray(np.isfinite(self.points[:, 0]))

    @cached_property
    def outlined(self) -> Flags:
        """Which places are drawn as areas."""
        return np.bincount(self.rings.place, minlength=len(self.points)) > 0

    @property
    def aspect(self) -> float:
        """Height over width."""
        left, bottom, right, top = self.bounds
        return (top - bottom) / (right - left)

    def segments(self, origins: ArrayLike, destinations: ArrayLike) -> tuple[Floats, Counts]:
        """Straight pieces between places given by position, and the link that each belongs to.

        The pieces have shape (pieces, 2 ends, x and y).
        A link across the edge of a world map has two pieces; one to an unknown place has none.
        """
        ends = np.column_stack([origins, destinations]).astype(np.int64)
        links = np.flatnonzero(self.located[ends].all(axis=1))
        pieces = self.points[ends[links]]
        if self.seam is None:
            return pieces, links
        lat, east = np.moveaxis(self.seam[ends[links]], 2, 0)
        across = np.abs(east[:, 0] - east[:, 1]) > 180
        lat, east = lat[across], east[across]
        to_edge = 180 - np.abs(east)
        share = to_edge[:, 0] / np.maximum(to_edge.sum(axis=1), 1e-9)
        crossing = lat[:, 0] + share * (lat[:, 1] - lat[:, 0])
        leaves = EqualEarth.unwrapped(crossing, 180 * np.sign(east[:, 0]))
        rest = np.stack([leaves * [-1, 1], pieces[across, 1]], axis=1)
        pieces[across, 1] = leaves
        return np.concatenate([pieces, rest]), np.concatenate([links, links[across]])


def has_map(network: Network | None) -> bool:
    """Whether any place has coordinates or an outline."""
    if network is None:
        return False
    lat, lon, outlines = network.lat, network.lon, network.outlines
    if lat is not None and lon is not None and np.isfinite(lat + lon).any():
        return True
    return outlines is not None and any(isinstance(outline, bytes) for outline in outlines)


def map_layout(network: Network) -> MapLayout:
    """The network on a projection that fits it, with small distant groups of places in insets."""
    lat, lon, rings = positions_and_rings(network)
    located = np.isfinite(lat + lon)
    if not located.any():
        raise InputError(
            f"A map needs coordinates, and {network.label} has none. "
            'Add "lat" and "lon" columns to the places table.'
        )
    group = np.full(len(network), -1)
    group[located] = projection.distant_groups(lat[located], lon[located])
    # Places and the vertices of their outlines go through every step together.
    degrees = np.concatenate([np.column_stack([lat, lon]), rings.vertices])
    group = np.concatenate([group, group[rings.place[rings.ring]]])
    flat = np.full_like(degrees, np.nan)
    main = group == 0
    flatten = projection.fitting_projection(*degrees[main].T)
    flat[main] = flatten(*degrees[main].T)
    seam = None
    if isinstance(flatten, EqualEarth):
        seam = np.column_stack([lat, flatten.east_of_centre(lon)])
        flat[len(network) :] = _unbroken(rings, flatten)

    guides: list[Floats] = []
    labels: list[Label] = []
    left = flat[main, 0].min()
    for inset in range(1, group.max() + 1):
        members = group == inset
        centred = projection.centred_on(*degrees[members].T)
        flat[members], frame = _inset(centred(*degrees[members].T), flat[main], left)
        guides.append(frame)
        labels.append((frame[0, 0], frame[0, 1], _bearing(centred)))
        left = frame[1, 0] + 0.01 * _extent(flat[main])

    drawn = np.concatenate([flat[group >= 0], *guides])
    extent = _extent(drawn)
    low, high = _padded(drawn, extent)
    points, insets = flat[: len(network)], len(guides)
    # A few bare dots say little without their links and names.
    if seam is None and not len(rings.place) and len(network) <= _MOST_PLACES_WITH_LINKS:
        guides += _largest_links(network, points)
        if len(network) <= _MOST_PLACES_WITH_NAMES:
            labels += _names(network, points + 0.012 * extent)
            high += [0.16 * extent, 0.04 * extent]
    scale_bar = None
    if seam is None:
        corner = drawn[drawn[:, 0] > high[0] - 0.26 * (high[0] - low[0]), 1]
        low[1] = min(low[1], corner.min(initial=np.inf) - 0.06 * extent)
        scale_bar, label = _scale_bar(low, high)
        labels.append(label)
    return MapLayout(
        points=points,
        rings=replace(rings, vertices=flat[len(network) :]).thinned(extent),
        guides=(*guides, *_graticule(flatten)),
        scale_bar=scale_bar,
        labels=tuple(labels),
        bounds=(float(low[0]), float(low[1]), float(high[0]), float(high[1])),
        insets=insets,
        seam=seam,
    )


def _extent(points: Floats) -> float:
    return max(float(np.ptp(points, axis=0).max()), _SMALLEST_MAP_KM)


def _padded(points: Floats, extent: float) -> tuple[Floats, Floats]:
    """The corners of a frame round the points, never a sliver."""
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    half = np.maximum(np.ptp(points, axis=0), 0.3 * extent) / 2 + 0.025 * extent
    return middle - half, middle + half


def _unbroken(rings: Rings, flatten: EqualEarth) -> Floats:
    """Rings on a world map, where one that crosses the edge runs past it and not across the map."""
    lat, lon = rings.vertices.T
    east = flatten.east_of_centre(lon)
    turns = np.cumsum(np.rint(np.diff(east, prepend=east[:1]) / 360))
    turns -= turns[rings.starts[rings.ring]]
    # A ring round a pole does span the map, and is left as it is.
    closes = turns[rings.starts[rings.ring + 1] - 1] == 0
    east = east - 360 * turns * closes
    middle = np.bincount(rings.ring, east) / np.maximum(np.bincount(rings.ring), 1)
    return flatten.unwrapped(lat, east - 360 * np.rint(middle / 360)[rings.ring])


def _inset(points: Floats, main: Floats, left: float) -> tuple[Floats, Floats]:
    """The points moved into a frame that starts at `left` below the main map, and the frame."""
    extent = _extent(main)
    size = np.maximum(np.ptp(points, axis=0), 1e-9)
    shrink = min(1.0, 0.21 * extent / size[0], 0.14 * extent / size[1])
    width, height = np.maximum(size * shrink + 0.02 * extent, [0.12 * extent, 0.07 * extent])
    above = main[np.abs(main[:, 0] - left - width / 2) < width / 2 + 0.01 * extent, 1]
    top = (above if len(above) else main[:, 1]).min() - 0.015 * extent
    bottom = top - height - 0.015 * extent  # with room for the label
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    moved = (points - middle) * shrink + [left + width / 2, top - height / 2]
    right = left + width
    frame = [[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]]
    return moved, np.array(frame)


def _largest_links(network: Network, points: Floats) -> list[Floats]:
    largest = np.argsort(network.flow)[-4 * len(network) :]
    lines = points[np.column_stack([network.origin[largest], network.destination[largest]])]
    return [line for line in lines if np.isfinite(line).all()]


def _names(network: Network, points: Floats) -> list[Label]:
    names = network.ids if network.names is None else network.names
    return [
        (x, y, (name if isinstance(name, str) and name else place)[:18])
        for (x, y), name, place in zip(points, names, network.ids, strict=True)
        if np.isfinite(x)
    ]


def _bearing(centre: Azimuthal) -> str:
    north, east = "NS"[centre.lat < 0], "EW"[centre.lon < 0]
    return f"{abs(centre.lat):.0f}°{north} {abs(centre.lon):.0f}°{east}"


def _scale_bar(low: Floats, high: Floats) -> tuple[Floats, Label]:
    width = high[0] - low[0]
    power = 10 ** np.floor(np.log10(width / 5))
    length = max(step * power for step in (1, 2, 5) if step * power <= width / 5 * 1.001)
    x, y = high[0] - 0.04 * width - length, low[1] + 0.015 * (high - low).max()
    return np.array([[x, y], [x + length, y]]), (x, y, f"{length:,g} km")


def _graticule(flatten: Projection) -> list[Floats]:
    if not isinstance(flatten, EqualEarth):
        return []
    along = np.linspace(-1, 1, 37)
    level = np.ones_like(along)
    meridians = [flatten.unwrapped(90 * along, east * level) for east in range(-180, 181, 60)]
    parallels = [flatten.unwrapped(lat * level, 180 * along) for lat in range(-90, 91, 30)]
    return meridians + parallels

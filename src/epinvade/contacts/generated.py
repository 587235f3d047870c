"""A made-up population of users, whose ties per head grow as a planted power of area size."""

import json
from collections.abc import Iterator
from typing import TypedDict

import numpy as np
import pandas as pd
import shapely

from epinvade.contacts.areas import Areas
from epinvade.contacts.polygons import PolygonIndex
from epinvade.errors import InputError
from epinvade.numerics.arrays import Counts, Objects

_SPACING_DEGREES = 0.8
_CORNERS = 200
_EVENTS_PER_USER = 3.85
_PAIRS_PER_USER = 2.25
_USERS_PER_BLOCK = 500_000


class Example(TypedDict):
    """The first three arguments of `measure_contacts`."""

    locations: pd.DataFrame
    interactions: pd.DataFrame
    areas: Areas


def generate_example(
    *, users: int = 40_000, areas: int = 120, gamma: float = 1.15, seed: int = 0
) -> Example:
    """Made-up logs with a planted exponent. They say nothing about real people.

    Args:
        users: How many users, at least two for each area.
        areas: How many areas. They are in the groups "North" and "South".
        gamma: The exponent of ties against population, from 0 to 3.
        seed: That of the random numbers.

    Returns:
        The arguments for `measure_contacts(**...)`, whose result is labelled as generated.
    """
    if not (2 <= 2 * areas <= users and 0 <= gamma <= 3 and seed >= 0):
        raise InputError("Give at least two users an area, gamma from 0 to 3, and a seed from 0.")
    world = GeneratedWorld(users=users, areas=areas, gamma=gamma, seed=seed)
    table = world.areas().rename(columns={"region": "group"})
    return Example(
        locations=pd.concat(world.locations(), ignore_index=True),
        interactions=pd.concat(world.interactions(), ignore_index=True),
        areas=Areas(
            table=table[["id", "name", "group", "population"]],
            label=f"a generated example with gamma = {gamma:g}",
            generated=True,
            _locator=PolygonIndex(world.outlines(), np.arange(areas, dtype=np.int32)),
        ),
    )


class GeneratedWorld:
    """Islands on a lattice in the South Pacific, and raw logs of the people on them.

    The logs have about 7.7 rows for each user, with the flaws of real ones: journeys, events at
    sea or at 0,0, mentions that are never returned, and self-mentions.
    """

    def __init__(self, *, users: int, areas: int, gamma: float, seed: int) -> None:
        self._seed = seed
        generator = np.random.default_rng([seed, 0])
        self._population = np.rint(50_000 * 200 ** (generator.random(areas) ** 1.5))
        # Coverage varies from area to area, which is what rescaling by N / S corrects.
        weight = self._population**0.4 * generator.lognormal(0, 0.25, areas)
        ends = np.rint(np.cumsum(weight) / weight.sum() * (users - 2 * areas)).astype(np.int64)
        self._first = np.concatenate([[0], ends + 2 * np.arange(1, areas + 1)])
        ties = np.diff(self._first) * self._population ** (gamma - 1)
        self._tie_share = ties / ties.sum()
        columns = int(np.ceil(np.sqrt(areas)))
        spacing = min(_SPACING_DEGREES, 40 / columns)
        row, column = np.divmod(np.arange(areas), columns)
        self._lat, self._lon = -60 + spacing * row, -140 + spacing * column
        self._radius = 0.35 * spacing

    def areas(self) -> pd.DataFrame:
        """The areas: `id`, `name`, `population` and `region`."""
        numbers = range(1, len(self._lat) + 1)
        return pd.DataFrame(
            {
                "id": [f"G{number:04d}" for number in numbers],
                "name": [f"Generated area {number}" for number in numbers],
                "population": self._population.astype(np.int64),
                "region": np.where(np.array(numbers) > len(numbers) / 2, "North", "South"),
            }
        )

    def outlines(self, corners: int = _CORNERS) -> Objects:
        """Each area's polygon."""
        angle = np.linspace(0, 2 * np.pi, corners, endpoint=False)
        reach = self._radius * (1 + 0.2 * np.sin(5 * angle + np.arange(len(self._lat))[:, None]))
        lon = self._lon[:, None] + reach * np.cos(angle)
        lat = self._lat[:, None] + reach * np.sin(angle)
        return np.asarray(shapely.polygons(np.stack([lon, lat], axis=-1).round(4)))

    def geojson(self, corners: int = _CORNERS) -> str:
        """The areas with their polygons."""
        features = [
            {"type": "Feature", "properties": facts, "geometry": outline.__geo_interface__}
            for facts, outline in zip(
                self.areas().to_dict("records"), self.outlines(corners), strict=True
            )
        ]
        return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"

    def locations(self) -> Iterator[pd.DataFrame]:
        """Blocks of `user`, `lat`, `lon` and `time`, in which users come in no order."""
        generator = np.random.default_rng([self._seed, 1])
        for block in self._blocks():
            extra = generator.integers(
                self._first[-1], size=int(len(block) * (_EVENTS_PER_USER - 1))
            )
            user = generator.permutation(np.concatenate([np.array(block), extra]))
            uniform = generator.random(len(user))
            host = np.where(
                uniform < 0.08, generator.integers(self._first[-1], size=len(user)), user
            )
            area = np.searchsorted(self._first, host, side="right") - 1
            # The largest square that lies wholly on an island, and a wider one that does not.
            half = np.where(uniform > 0.96, 1.4, 0.55) * self._radius
            lat, lon = (
                np.where(
                    uniform > 0.998, 0, centre[area] + half * generator.uniform(-1, 1, len(user))
                )
                for centre in (self._lat, self._lon)
            )
            place = {"user": self._ids(user), "lat": lat.round(4), "lon": lon.round(4)}
            yield pd.DataFrame(place | {"time": _times(generator, len(user))})

    def interactions(self) -> Iterator[pd.DataFrame]:
        """Blocks of `source`, `target` and `time`."""
        generator = np.random.default_rng([self._seed, 2])
        for block in self._blocks():
            pairs = int(len(block) * _PAIRS_PER_USER)
            here, there = generator.choice(len(self._lat), size=(2, pairs), p=self._tie_share)
            local = generator.random(pairs) < 0.7
            # A distant pair that fell within one area would favour the large areas.
            kept = local | (here != there)
            here, there = here[kept], np.where(local, here, there)[kept]
            one = generator.integers(self._first[here], self._first[here + 1])
            other = generator.integers(self._first[there], self._first[there + 1] - (here == there))
            other += (here == there) & (other >= one)
            returned = generator.random(len(one)) < 0.7
            selves = one[: pairs // 80]
            source = np.concatenate([one, other[returned], selves])
            target = np.concatenate([other, one[returned], selves])
            order = generator.permutation(len(source))
            ends = {"source": self._ids(source[order]), "target": self._ids(target[order])}
            yield pd.DataFrame(ends | {"time": _times(generator, len(order))})

    def _blocks(self) -> Iterator[range]:
        users = int(self._first[-1])
        for start in range(0, users, _USERS_PER_BLOCK):
            yield range(start, min(start + _USERS_PER_BLOCK, users))

    def _ids(self, user: Counts) -> Counts:
        """Ids that say nothing of a user's area: a multiple of a prime, modulo a power of two."""
        return np.asarray(user * 2_654_435_761 % (4 << int(self._first[-1]).bit_length()))


def _times(generator: np.random.Generator, count: int) -> pd.Categorical:
    """Whole hours of the eight months that the paper observed."""
    hours = np.arange("2014-01-01T00", "2014-09-01T00", dtype="datetime64[h]")
    written = pd.Index(np.datetime_as_string(hours, unit="s", timezone="UTC"))
    return pd.Categorical.from_codes(generator.integers(len(hours), size=count), written)

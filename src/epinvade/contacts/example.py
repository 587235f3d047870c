"""A generated example, in memory or as files. It says nothing about real people."""

from typing import TypedDict

import numpy as np
import pandas as pd

from epinvade.contacts.areas import Areas
from epinvade.contacts.generated import GeneratedWorld
from epinvade.contacts.polygons import PolygonIndex
from epinvade.errors import InputError


class Example(TypedDict):
    """The first three arguments of `measure_contacts`."""

    locations: pd.DataFrame
    interactions: pd.DataFrame
    areas: Areas


def generate_example(
    *, users: int = 40_000, areas: int = 120, gamma: float = 1.15, seed: int = 0
) -> Example:
    """Made-up logs with a planted exponent, and areas in the groups "North" and "South".

    `measure_contacts(**generate_example())` gives a result that is labelled as generated.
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

"""A generated example, in memory or as files. It says nothing about real people."""

import json
from itertools import chain
from pathlib import Path
from typing import TypedDict

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import shapely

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


def write_world(
    world: GeneratedWorld, folder: Path, *, suffix: str = ".csv", corners: int = 200
) -> int:
    """Write areas.geojson and both logs, as ".csv", ".csv.gz" or ".parquet"; count their rows."""
    features = [
        {"type": "Feature", "properties": facts, "geometry": shapely.geometry.mapping(outline)}
        for facts, outline in zip(
            world.areas().to_dict("records"), world.outlines(corners), strict=True
        )
    ]
    collection = {"type": "FeatureCollection", "features": features}
    (folder / "areas.geojson").write_text(json.dumps(collection) + "\n", encoding="utf-8")
    rows = 0
    kind = pyarrow.parquet.ParquetWriter if suffix == ".parquet" else pyarrow.csv.CSVWriter
    for name, blocks in (("locations", world.locations()), ("interactions", world.interactions())):
        tables = (pa.Table.from_pandas(block) for block in blocks)
        first = next(tables)
        with (
            pa.output_stream(str(folder / (name + suffix))) as file,
            kind(file, first.schema) as writer,
        ):
            for table in chain([first], tables):
                writer.write_table(table)
                rows += len(table)
    return rows

"""A file of shapes as a table of its features' properties."""

from os import PathLike
from pathlib import Path

from epinvade.io.shapes import is_shapes_file, read_shapes
from epinvade.io.tables.table import Table
from epinvade.io.tables.typed import frame_table
from epinvade.io.tables.unpacking import split_path
from epinvade.numerics.arrays import Objects


def read_features(source: object, encoding: str | None = None) -> tuple[Table, Objects] | None:
    """The properties and geometry of each feature, or None if this is no file of shapes."""
    if not isinstance(source, str | PathLike):
        return None
    file, layer = split_path(Path(source))
    if not is_shapes_file(file):
        return None
    shapes = read_shapes(file, layer=layer, encoding=encoding)
    table = frame_table(str(source), shapes.properties)
    table.notes += shapes.notes
    return table, shapes.geometries

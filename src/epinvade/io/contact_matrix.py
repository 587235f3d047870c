"""A contact matrix from a table."""

from pathlib import Path

import numpy as np

from epinvade.errors import InputError, quoted
from epinvade.io.network_files.matrix import read_matrix
from epinvade.io.tables import Column, read_table
from epinvade.io.tables.spelling import Lookup


def read_contact_matrix(path: Path, names: list[str]) -> list[list[float]]:
    """The contacts in the order of `names`, which a matrix without labels must already have."""
    table, groups = read_table(path, columns=[Column(name) for name in names]), Lookup(names)
    table.likely_mark = "." if table.delimiter in (",", " ", "\t") else None
    shape = f"Give a row and a column for each of the groups {quoted(names, 20)}."
    try:
        cells = read_matrix(table, [names], groups, certain=True)
    except InputError:
        cells = None
    if cells is None:
        raise InputError(f"{path} is not a contact matrix of these groups. {shape}")
    table.raise_faults()
    found = [groups.find(label) for label in cells.labels]
    if unknown := [label for label, at in zip(cells.labels, found, strict=True) if at is None]:
        raise InputError(f"{path}: there is no group {quoted(unknown)}. {shape}")
    if len(found) != len(set(found)) or cells.shape != (len(names), len(names)):
        raise InputError(f"{path} lacks a group, or has one twice. {shape}")
    contacts, position = np.zeros((len(names), len(names))), np.array(found)
    contacts[position[cells.origin], position[cells.destination]] = cells.flow
    return [list(map(float, row)) for row in contacts]

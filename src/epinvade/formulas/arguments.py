"""Checking the formulas' arguments, any of which may be an array."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from epinvade.errors import InputError

Labels = dict[str, list[Any]]
"""The pandas indexes along the axes of each argument that has them, by the argument's name."""


class Range(NamedTuple):
    """The values that a parameter may take."""

    least: float
    most: float = np.inf
    open: bool = False
    """Whether `least` itself is ruled out."""
    whole: bool = False


def range_faults(values: Mapping[str, Any], ranges: Mapping[str, Range]) -> Iterator[str]:
    """A fault for each parameter that holds anything out of its range."""
    for name, value in values.items():
        least, most, is_open, whole = ranges[name]
        wanted = f"{'whole numbers' if whole else 'numbers'} {'above' if is_open else 'from'} "
        wanted += f"{least:g}" + (f" up to {most:g}" if most < np.inf else "")
        try:
            array = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            yield f"{name} is {value!r:.60}. Give {wanted}."
            continue
        valid = np.isfinite(array) & (array > least if is_open else array >= least)
        valid &= (array <= most) & ((array == np.floor(array)) | (not whole))
        if not array.size:
            yield f"{name} is empty. Give {wanted}."
        elif not valid.all():
            yield f"{name} {'holds' if array.ndim else 'is'} {array[~valid][0]:g}. Give {wanted}."


def common_shape(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    """The shape to which the parameters broadcast."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise InputError(
            f"These shapes do not broadcast: {listed}. For a grid, give each parameter its own "
            "axis, as in values[:, None]."
        ) from None


def common_labels(values: Mapping[str, Any], earlier: Labels) -> Labels:
    """The `earlier` labels and those of any pandas arguments, which are refused if they differ.

    Arguments are combined by position, and an answer has no labels to show another order.
    """
    labels = earlier | {name: v.axes for name, v in values.items() if hasattr(v, "axes")}
    for (first, ours), (second, theirs) in combinations(labels.items(), 2):
        # Broadcasting pairs the axes from the last.
        if not all(a.equals(b) for a, b in zip(ours[::-1], theirs[::-1], strict=False)):
            raise InputError(
                f"The labels of {first} and {second} differ, or are in another order. Give them "
                "one index, as with .reindex(), or give .to_numpy() to pair them by position."
            )
    return labels

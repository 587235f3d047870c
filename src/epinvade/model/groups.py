"""Age or risk groups that mix by a contact matrix."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from epinvade.errors import InputError, raise_faults
from epinvade.model.units import Rate, Unit, parse_share
from epinvade.model.value import Value


def _share_or_column(value: Any) -> float | str:
    if isinstance(value, str) and not re.fullmatch(r"[-+\d.,\s]+(e[-+]?\d+)?\s*%?\s*", value):
        return value
    return parse_share(value)


def _in_order(values: Any, names: Sequence[str], key: str) -> Any:
    """Values as plain lists, in the order of the names if they have labels."""
    if hasattr(values, "columns") and hasattr(values, "iloc"):
        rows, columns = (_positions(list(axis), names, key) for axis in values.axes)
        # A square table with labels on one side only has the same order on the other.
        usual = (len(values) == values.shape[1] and (rows or columns)) or slice(None)
        return values.iloc[rows or usual, columns or usual].to_numpy().tolist()
    if isinstance(values, Mapping) or hasattr(values, "iloc"):
        labels, items = list(values.keys()), [item for _, item in values.items()]
        order = _positions(labels, names, key) or range(len(items))
        return [_in_order(items[position], names, key) for position in order]
    if isinstance(values, list | tuple):
        return [_in_order(item, names, key) for item in values]
    return np.asarray(values).tolist() if hasattr(values, "shape") else values


def _positions(labels: list[Any], names: Sequence[str], key: str) -> list[int] | None:
    """Where each name stands among the labels; None if these only number the rows."""
    texts = [str(label) for label in labels]
    if sorted(texts) == sorted(names):
        return [texts.index(name) for name in names]
    if labels != list(range(len(labels))):
        raise InputError(
            f"{key} is labelled {', '.join(texts)}, but the groups are {', '.join(names)}. "
            "Make them the same, or give plain lists in the order of names."
        )
    return None


@lru_cache(maxsize=8)
def _leading_eigenvalue(matrix: tuple[tuple[float, ...], ...]) -> float:
    return float(np.abs(np.linalg.eigvals(np.array(matrix))).max())


ShareOrColumn = Annotated[float | str, PlainValidator(_share_or_column), Unit("share")]


class Groups(Value):
    """Groups of people within every place.

    `contacts[g][h]` is the contacts that one person of group g has with group h. `population`
    has each group's share of every place, or the column of the places table that holds its
    size. `travel` is how much each group's members travel relative to the others'; together they
    still make up each flow. With `adjust="density"`, contacts with a group follow its share of
    the people present, over its share of the whole network. The labels of a pandas Series or
    frame, or a dictionary's keys, are matched to `names`.
    """

    names: tuple[str, ...]
    contacts: tuple[tuple[Rate, ...], ...]
    population: tuple[ShareOrColumn, ...]
    travel: tuple[Rate, ...] | None = None
    adjust: Literal["density"] | None = None

    @property
    def leading_contacts(self) -> float:
        """The leading eigenvalue of the contact matrix, by which it multiplies R0."""
        return _leading_eigenvalue(self.contacts)

    @model_validator(mode="before")
    @classmethod
    def _labels_decide(cls, fields: Any) -> Any:
        if not isinstance(fields, Mapping) or not np.iterable(names := fields.get("names")):
            return fields
        labelled = fields.keys() & {"contacts", "population", "travel"}
        wanted = [str(name) for name in names]
        return {**fields, **{key: _in_order(fields[key], wanted, key) for key in labelled}}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        raise_faults(self._faults_of_shape())
        return self

    def _faults_of_shape(self) -> Iterator[str]:
        count = len(self.names)
        if count == 0 or len(set(self.names)) < count:
            yield "names must list each group once."
            return
        if len(self.contacts) != count or any(len(row) != count for row in self.contacts):
            yield f"contacts must have {count} rows of {count} numbers, in the order of names."
        elif self.leading_contacts < 1e-12:
            yield "contacts allow no chain of infection. Give some group contacts in return."
        for key, values in (("population", self.population), ("travel", self.travel)):
            if values is not None and len(values) != count:
                yield f"{key} has {len(values)} values. Give one for each of the {count} groups."
        shares = [share for share in self.population if isinstance(share, float)]
        if 0 < len(shares) < len(self.population):
            yield "population must be all shares or all column names."
        elif shares and abs(sum(shares) - 1) > 0.005:
            yield f"the shares in population add up to {sum(shares):g}. Make them add up to 1."
        if self.travel is not None and not any(self.travel):
            yield "travel is 0 for every group. Set the mobility's travel to 0 instead."

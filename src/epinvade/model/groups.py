"""Age or risk groups that mix by a contact matrix."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, PlainValidator, model_validator

from epinvade.errors import raise_faults
from epinvade.model.units import Rate, parse_share
from epinvade.model.value import Value


def _share_or_column(value: Any) -> float | str:
    if isinstance(value, str) and not re.fullmatch(r"[-+\d.,\s]+(e[-+]?\d+)?\s*%?\s*", value):
        return value
    return parse_share(value)


def _nested_lists(matrix: Any) -> Any:
    return np.asarray(matrix).tolist() if hasattr(matrix, "shape") else matrix


ShareOrColumn = Annotated[float | str, PlainValidator(_share_or_column)]


class Groups(Value):
    """Groups of people within every place.

    `contacts[g][h]` is the contacts that one person of group g has with group h. `population`
    has each group's share of every place, or the column of the places table that holds its
    size. `travel` is how much each group's members travel relative to the others'; together they
    still make up each flow.
    """

    names: tuple[str, ...]
    contacts: Annotated[tuple[tuple[Rate, ...], ...], BeforeValidator(_nested_lists)]
    population: tuple[ShareOrColumn, ...]
    travel: tuple[Rate, ...] | None = None

    @property
    def leading_contacts(self) -> float:
        """The leading eigenvalue of the contact matrix, by which it multiplies R0."""
        return float(np.abs(np.linalg.eigvals(np.array(self.contacts))).max())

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

"""Descriptions of the papers' random networks. Nothing is built until a run needs it."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from epinvade.errors import InputError
from epinvade.model.units import Number, Positive
from epinvade.model.value import Value


class Synthetic(Value):
    """What every random network has.

    `layout` chooses whose populations and flows: Tizzoni et al.'s ("diffusion", shaped by
    `theta`) or Balcan and Vespignani's ("commuting"). Run number n uses network number
    n modulo `realisations`. Without a `seed`, the networks follow the seed of the runs.
    """

    nodes: Annotated[int, Field(ge=2, le=10**14)]
    layout: Literal["diffusion", "commuting"]
    mean_population: Annotated[Number, Field(ge=1, le=1e10)] = 1000.0
    theta: Annotated[Number, Field(ge=-5, le=5)] = 0.5
    realisations: Annotated[int, Field(ge=1)] = 1
    seed: Annotated[int, Field(ge=0, lt=2**63)] | None = None


class ScaleFree(Synthetic):
    """The uncorrelated configuration model: P(k) ~ k^-degree_exponent up to sqrt(nodes)."""

    name: Literal["scale-free"] = "scale-free"
    degree_exponent: Annotated[Number, Field(gt=0, le=20)] = 2.1
    min_degree: Annotated[int, Field(ge=1)] = 2

    @property
    def max_degree(self) -> int:
        """The cut-off that keeps degrees uncorrelated."""
        return math.isqrt(self.nodes)

    @model_validator(mode="after")
    def _has_degrees(self) -> Self:
        if self.min_degree > self.max_degree:
            raise InputError(
                f"min_degree {self.min_degree} is above the largest degree, sqrt(nodes) = "
                f"{self.max_degree}. Lower it, or use at least {self.min_degree**2} nodes."
            )
        return self


class Poisson(Synthetic):
    """A random graph whose degrees are Poisson with this mean."""

    name: Literal["poisson"] = "poisson"
    mean_degree: Positive

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.mean_degree > self.nodes - 1:
            raise InputError(
                f"mean_degree {self.mean_degree:g} needs more than {self.nodes} nodes. Lower it."
            )
        return self

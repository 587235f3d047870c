"""What the two papers' degree-block theories share.

Private arrays end in an axis over degree classes, which has length 1 where nothing depends on
the degree. "Mixing" is the one number through which travel enters R*: the rate of leaving under
diffusion, and the share of people who are away under commuting.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from epinvade.errors import InputError, raise_faults
from epinvade.formulas import branching
from epinvade.formulas.arguments import Range, common_labels, common_shape, range_faults
from epinvade.formulas.degrees import Degrees, coarsened, degrees_at
from epinvade.model import local_outbreak as local_outbreak
from epinvade.numerics.arrays import Floats

_RANGES = {
    **dict.fromkeys(("beta", "travel", "leaving_rate", "latent_days", "step"), Range(0)),
    **dict.fromkeys(("mu", "mean_population", "contact_reference", "stay"), Range(0, open=True)),
    "theta": Range(-5, 5),
    "contact_exponent": Range(-2, 2),
    "immunity": Range(0, 1),
    "infectious_stages": Range(1, 50, whole=True),
}
_REFINED_CLASSES, _RECURSION_CLASSES = 256, 1024


class _Classes(NamedTuple):
    """What the network alone decides, by degree class."""

    people: Floats
    relative_flow: Floats
    """The travellers that a link to this class draws, against the average link."""
    onward: Floats
    """The share of links that end in this class, times the other links of such a place."""
    size: Floats
    choice: Floats
    """These two are k to the `_size_power` and to the `_choice_power`."""
    leaving: Floats
    """The share of any place that leaves in a day at travel 1."""
    people_at_one: Floats
    relative_flow_at_one: Floats
    """These two are for a place of degree 1."""


def column(value: ArrayLike | None) -> Floats:
    """A parameter with an axis added for the degree classes."""
    return np.asarray(value, dtype=float)[..., None]


def from_column(values: Floats) -> Floats:
    """The reverse of `column`. A single value comes back as a number."""
    return values[..., 0][()]


def total(values: Floats) -> Floats:
    """The sum over degree classes."""
    return np.asarray(np.add.reduce(values, axis=-1, keepdims=True))


@dataclass(frozen=True, eq=False, kw_only=True)
class Formula(ABC):
    """The parameters and methods that `DiffusionFormula` and `CommutingFormula` share.

    Every number may be an array. They broadcast together and with `degrees`, and each method
    returns an array of that shape, or a number. pandas arguments must have the same labels.

    Args:
        degrees: The distribution of the places' numbers of neighbours.
        beta: The transmission rate per day, in a place of the reference size.
        mu: The recovery rate per day.
        travel: The factor on `leaving_rate`. Critical levels of travel do not need it.
        mean_population: The mean number of people in a place.
        contact_exponent: Transmission goes as a place's population to this power.
        contact_reference: The reference size, in people. By default, the population-weighted
            geometric mean of the populations.
        immunity: The share of each place that is immune from the start.
        latent_days: The mean latent period.
        layout: Which paper's populations and flows follow from the degrees.
        theta: In the diffusion layout, flows go as (k k') to this power.
        leaving_rate: The share of a place that leaves in a day at travel 1; by default, the
            layout's.
        variant: Which form of the theory to use: see each class.
        step: For the refined variant, the step in days, or 0 for continuous time.
        infectious_stages: For the refined variant, the stages of the infectious period.
    """

    degrees: Degrees
    beta: ArrayLike
    mu: ArrayLike
    travel: ArrayLike | None = None
    mean_population: ArrayLike = 1000.0
    contact_exponent: ArrayLike = 0.0
    contact_reference: ArrayLike | None = None
    immunity: ArrayLike = 0.0
    latent_days: ArrayLike = 0.0
    layout: Literal["diffusion", "commuting"]
    theta: ArrayLike = 0.5
    leaving_rate: ArrayLike | None = None
    variant: Literal["published", "unstarred", "refined"] = "published"
    step: ArrayLike = 0.0
    infectious_stages: ArrayLike = 1

    _CUMULATIVE: ClassVar[bool]
    _VARIANTS: ClassVar[tuple[str, ...]]

    def __post_init__(self) -> None:
        faults = list(range_faults(self._numbers, _RANGES))
        if not isinstance(self.degrees, Degrees):
            faults.append("degrees must come from Degrees.scale_free, .poisson or .of.")
        for name, known in (("layout", ("diffusion", "commuting")), ("variant", self._VARIANTS)):
            if (value := getattr(self, name)) not in known:
                faults.append(f"{name} is {value!r}. Choose from {', '.join(known)}.")
        raise_faults(faults)
        self._columns()
        self._shape()
        if (column(self.mu) * column(self.step) * column(self.infectious_stages) > 1.00001).any():
            raise InputError("step is longer than a stage of the infectious period. Shorten it.")

    def replace(self, **changes: Any) -> Self:
        """A copy with the parameters in `changes` replaced."""
        return replace(self, **changes)

    def _varied(self, changes: dict[str, Any]) -> Self:
        """`replace` for a sweep: no checks, and `_classes` is kept.

        The changes must be valid, and leave the degrees, layout, theta, mean_population and
        leaving_rate as they are. Nothing else may have been computed on this formula.
        """
        formula = object.__new__(type(self))
        vars(formula).update(vars(self), _classes=self._classes, **changes)
        return formula

    def population(self, degree: ArrayLike) -> Floats:
        """N_k, the number of people in a place with `degree` neighbours."""
        return from_column(self._population(*self._columns(degree=degree)))

    def local_r0(self, degree: ArrayLike) -> Floats:
        """R0(k) in a place with `degree` neighbours, before any immunity."""
        return from_column(self._r0(self._population(*self._columns(degree=degree))))

    def critical_degree(self) -> Floats:
        """The degree at which R0(k), after immunity, is 1; NaN if it is the same at all."""
        power = (1 + self._size_power) * column(self.contact_exponent)
        at_one = self._r0(self._classes.people_at_one) * (1 - column(self.immunity))
        with np.errstate(divide="ignore", over="ignore"):
            return from_column(np.where(power == 0, np.nan, at_one ** (-1 / power)))

    def r_star(self) -> Floats:
        """R*, the number of places that an invaded place invades in turn."""
        if self.variant == "refined":
            return self._refined(lambda point: point._growth(point._mixing()))
        return from_column(self._mixing() * self._r_star_per_mixing())

    def critical_travel(self) -> Floats:
        """The travel at which R* is 1; infinite where nothing invades."""
        return from_column(self._travel_for(self._critical_mixing()))

    def critical_beta(self) -> Floats:
        """The transmission rate per day at which R* is 1; infinite where none invades."""
        self._require_starred("critical_beta")
        return branching.least_to_invade(lambda beta: self.replace(beta=beta).r_star())[()]

    def generations(
        self, count: int, *, start_degree: float | None = None
    ) -> branching.Generations:
        """The paper's recursion, not linearised, from one invaded place.

        Args:
            count: The number of generations of places to follow.
            start_degree: The degree of the first place; by default, the largest.

        Returns:
            The places invaded in each generation and degree class.
        """
        self._require_starred("generations")
        if not isinstance(count, Integral) or not 0 <= count <= 10_000:
            raise InputError(f"count is {count!r}. Give a whole number from 0 to 10,000.")
        degrees = coarsened(self.degrees, _RECURSION_CLASSES)

        def run(point: Self) -> Floats:
            degree, sizes = point.degrees.degree, point.degrees.nodes * point.degrees.share
            wanted = degree[-1] if start_degree is None else start_degree
            start, crossing = int(np.argmin(abs(degree - wanted))), point._crossing(point._mixing())
            if self.variant == "refined":
                return branching.link_recursion(crossing, degree, sizes, start=start, count=count)
            return branching.printed_recursion(
                point._onward * crossing,
                sizes,
                start=start,
                count=count,
                cumulative=self._CUMULATIVE,
            )

        return branching.Generations(degrees.degree, self.replace(degrees=degrees)._at_each(run))

    @abstractmethod
    def _mixing(self) -> Floats:
        """The mixing at the given travel."""

    @abstractmethod
    def _travel_for(self, mixing: Floats) -> Floats:
        """The travel that gives this mixing; infinite if none does."""

    @abstractmethod
    def _r_star_per_mixing(self) -> Floats:
        """The published R* for each unit of mixing."""

    @abstractmethod
    def _link_hazard(self) -> Floats:
        """For each unit of mixing, minus the log of the chance that a link is not crossed."""

    @property
    def _numbers(self) -> dict[str, Any]:
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        optional = ("travel", "contact_reference", "leaving_rate")
        unset = {name for name in optional if given[name] is None}
        return {name: given[name] for name in given if name in _RANGES and name not in unset}

    def _shape(self) -> tuple[int, ...]:
        shapes = {name: np.shape(value) for name, value in self._numbers.items()}
        return common_shape({"degrees": self.degrees.nodes.shape, **shapes})

    def _columns(self, **arguments: ArrayLike) -> list[Floats]:
        """A method's arguments as columns, if any labels on them and on the parameters agree."""
        common_labels(self._numbers | arguments, self.degrees._labels)
        return list(map(column, arguments.values()))

    def _mean(self, values: Floats) -> Floats:
        return total(self.degrees.share * values)

    @property
    def _size_power(self) -> Floats:
        """A place has k to this power times as many people for each link as one of degree 1."""
        return column(self.theta if self.layout == "diffusion" else 0.0)

    @property
    def _choice_power(self) -> Floats:
        """Travellers choose among their neighbours in proportion to k to this power."""
        return column(self.theta if self.layout == "diffusion" else 1.0)

    def _population(self, degree: Floats) -> Floats:
        power = 1 + self._size_power
        return column(self.mean_population) * degree**power / self._mean(self.degrees.degree**power)

    def _relative_flow(self, degree: Floats) -> Floats:
        """How many travellers a link to this degree draws, against the average link."""
        every, power = self.degrees.degree, self._choice_power
        return degree**power * self._mean(every) / self._mean(every ** (1 + power))

    @cached_property
    def _classes(self) -> _Classes:
        degree, one = self.degrees.degree, np.ones(1)
        if self.leaving_rate is not None or self.layout == "diffusion":
            leaving = column(1.0 if self.leaving_rate is None else self.leaving_rate)
        else:
            leaving = 1 / (1 + self._mean(degree) / self._mean(degree**2))
        onward = self.degrees.share * degree * (degree - 1) / self._mean(degree)
        at_one = self._population(one), self._relative_flow(one)
        people, flow = self._population(degree), self._relative_flow(degree)
        powers = degree**self._size_power, degree**self._choice_power
        return _Classes(people, flow, onward, *powers, leaving, *at_one)

    def _departures(self) -> Floats:
        if self.travel is None:
            raise InputError("This needs a level of travel. Give one with .replace(travel=...).")
        return column(self.travel) * self._classes.leaving

    def _r0(self, population: Floats) -> Floats:
        if self.contact_reference is None:
            people = self._classes.people
            reference = np.exp(self._mean(people * np.log(people)) / self._mean(people))
        else:
            reference = column(self.contact_reference)
        scaling = (population / reference) ** column(self.contact_exponent)
        return column(self.beta) / column(self.mu) * scaling

    @cached_property
    def _reproduction(self) -> Floats:
        """Each class's R0 after immunity. Raising it to 1 is the papers' step function."""
        effective = self._r0(self._classes.people) * (1 - column(self.immunity))
        return np.maximum(effective, 1e-100 if self.variant == "unstarred" else 1.0)

    def _attack_rate(self) -> Floats:
        reproduction, susceptible = self._reproduction, 1 - column(self.immunity)
        if self.variant == "refined":
            return susceptible * local_outbreak.final_size(reproduction)
        return susceptible * 2 * (1 - 1 / reproduction) / reproduction

    def _take_off(self) -> Floats:
        """The hazard of a major outbreak from one seed, at a single point of the parameters."""
        if self.variant != "refined":
            return np.log(self._reproduction)
        return local_outbreak.take_off_chance(
            self._reproduction,
            recovery=column(self.mu) * column(self.step),
            stages=int(column(self.infectious_stages).item()),
        )

    def _class_weight(self) -> Floats:
        """Each class's weight in the linear theory: it is reached, takes off, and passes on."""
        return self._classes.onward * self._attack_rate() * (self._reproduction - 1)

    @cached_property
    def _onward(self) -> Floats:
        """A place's links to each class (columns), less the one by which it was invaded."""
        degree = self.degrees.degree
        return np.outer(degree - 1, degree * self.degrees.share / self._mean(degree))

    @cached_property
    def _kept_link_hazard(self) -> Floats:
        return self._link_hazard()

    def _crossing(self, mixing: Floats) -> Floats:
        return -np.expm1(-mixing * self._kept_link_hazard)

    def _growth(self, mixing: Floats) -> float:
        return branching.growth_factor(self._onward * self._crossing(mixing))

    def _critical_mixing(self) -> Floats:
        if self.variant == "refined":
            free = self.replace(travel=None)
            return column(free._refined(lambda point: branching.least_to_invade(point._growth)))
        with np.errstate(divide="ignore"):
            return 1 / self._r_star_per_mixing()

    def _refined(self, compute: Callable[[Self], Floats | float]) -> Floats:
        return self.replace(degrees=coarsened(self.degrees, _REFINED_CLASSES))._at_each(compute)

    def _at_each(self, compute: Callable[[Self], Floats | float]) -> Floats:
        """Point by point, because a matrix over classes for a whole grid would fill the memory."""
        shape = self._shape()
        grids = {name: np.broadcast_to(value, shape) for name, value in self._numbers.items()}
        results = []
        for index in np.ndindex(shape):
            point = {name: grid[index] for name, grid in grids.items()}
            degrees = degrees_at(self.degrees, shape, index)
            results.append(compute(self.replace(degrees=degrees, **point)))
        return np.reshape(np.array(results), shape + np.shape(results[0]))[()]

    def _require_starred(self, method: str) -> None:
        if self.variant == "unstarred":
            raise InputError(
                f"{method} has no unstarred form, in which places with R0 below 1 would spread "
                'the most. Use variant="published".'
            )

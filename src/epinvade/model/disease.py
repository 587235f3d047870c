"""A disease: a ready-made model, or the user's own transitions."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from epinvade.errors import InputError, did_you_mean, raise_faults
from epinvade.model.compartments import Compartments
from epinvade.model.transitions import Transition, names_in_rate, parse_transition
from epinvade.model.units import Days, Duration, Number, Positive, Rate, Share
from epinvade.model.value import Value

_INFECTION = ("S + I -> I + I : beta",)
_INFECTION_WITH_LATENCY = ("S + I -> E + I : beta", "E -> I : 1 / latent_days")
_AFTER_INFECTION = {
    "SIR": ("I -> R : mu",),
    "SEIR": ("I -> R : mu",),
    "SIS": ("I -> S : mu",),
    "SIRS": ("I -> R : mu", "R -> S : 1 / immune_days"),
    # Maki and Thompson's rumour: a spreader gives up on meeting somebody who already knows.
    "rumour": ("I + I -> R + I : mu", "I + R -> R + R : mu"),
}
ModelName = Literal["SIR", "SEIR", "SIS", "SIRS", "rumour"]


def _model_name(name: Any) -> Any:
    spellings = {known.casefold(): known for known in _AFTER_INFECTION} | {"rumor": "rumour"}
    return spellings.get(name.casefold(), name) if isinstance(name, str) else name


def _lines(text: Any) -> Any:
    return text.rstrip().splitlines() if isinstance(text, str) else text


def _exponent(value: Any) -> Any:
    return getattr(value, "contact_exponent", value)


class Disease(Value):
    """How people pass between compartments. `SIR` and its siblings make the usual ones.

    Give `r0` or `beta`, and `infectious_days` or `mu`. For a model of your own, give
    `transitions`, one a line, and their named `rates`; `r0` then scales every infection so that
    the next-generation matrix has that leading eigenvalue. `stages` splits compartments, for
    periods that are not exponential. `travel` is the share of normal travel in a compartment.
    Transmission among n people is multiplied by (n / contact_reference) ** contact_exponent.
    """

    model: Annotated[ModelName, BeforeValidator(_model_name)] | None = None
    r0: Rate | None = None
    beta: Rate | None = None
    infectious_days: Duration | None = None
    mu: Rate | None = None
    latent_days: Days = 0.0
    immune_days: Duration | None = None
    contact_exponent: Annotated[Number, BeforeValidator(_exponent), Field(ge=-2, le=2)] = 0.0
    contact_reference: Positive | None = None
    transitions: Annotated[tuple[str, ...], BeforeValidator(_lines)] = ()
    compartments: tuple[str, ...] = ()
    rates: dict[str, Rate] = Field(default={})
    stages: dict[str, Annotated[int, Field(ge=1, le=50)]] = Field(default={})
    travel: dict[str, Share] = Field(default={})
    immune: str | None = None

    def __hash__(self) -> int:
        return hash((self.model, self.r0, self.beta, self.transitions))

    @property
    def lines(self) -> tuple[str, ...]:
        """The model's transitions as text."""
        if self.transitions:
            return self.transitions
        infection = _INFECTION_WITH_LATENCY if self.latent_days else _INFECTION
        return infection + _AFTER_INFECTION[self.model or "SIR"]

    @property
    def named_rates(self) -> dict[str, float]:
        """Every name that a transition may use, with its value."""
        known = {
            # With r0 given, beta only sets proportions, so any value serves.
            "beta": 1.0 if self.beta is None and self.r0 is not None else self.beta,
            "mu": 1 / self.infectious_days if self.infectious_days else self.mu,
            "infectious_days": 1 / self.mu if self.mu else self.infectious_days,
            "latent_days": self.latent_days or None,
            "immune_days": self.immune_days,
        }
        return {name: rate for name, rate in known.items() if rate is not None} | self.rates

    def resolve(self, *, contacts: float = 1.0) -> Compartments:
        """The model in numbers. `contacts` is the leading eigenvalue of a contact matrix."""
        model = self._as_written()
        if self.r0 is None:
            return model
        return model.with_transmission(self.r0 / (model.r0 * contacts))

    def _as_written(self) -> Compartments:
        faults: list[str] = []
        parsed: dict[str, Transition] = {}
        for number, line in enumerate(self.lines, start=1):
            if text := line.partition("#")[0].strip():
                where = f'transition {number} ("{text}")'
                try:
                    parsed[where] = parse_transition(text, self.named_rates)
                except InputError as error:
                    faults.append(f"{where}: {error}")
        if self.compartments or not faults:
            faults += self._unknown_compartments(parsed)
        raise_faults(faults)
        used = (name for change in parsed.values() for name in change[:2])
        names = tuple(dict.fromkeys(self.compartments or used))
        return Compartments(names, tuple(parsed.values()))

    def _unknown_compartments(self, parsed: dict[str, Transition]) -> Iterator[str]:
        changes = list(parsed.values())
        # Undeclared, a compartment is known if people start in it or can enter it.
        known = self.compartments or [
            *(change.source for change in changes[:1]),
            *(change.target for change in changes),
            *filter(None, [self.immune]),
        ]
        why = "" if self.compartments else ": no transition leads into it"
        for where, change in parsed.items():
            for name in dict.fromkeys(change[:3]):
                if name is not None and name not in known:
                    hint = did_you_mean(name, known) or " List every one under compartments."
                    yield f'{where}: the compartment "{name}" is unknown{why}.{hint}'

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        raise_faults(self._parameter_faults())
        raise_faults([*self._model_faults(self._as_written()), *self._unused_parameters()])
        return self

    def _parameter_faults(self) -> Iterator[str]:
        for first, second in (("r0", "beta"), ("infectious_days", "mu")):
            given = [getattr(self, name) is not None for name in (first, second)]
            if all(given):
                yield f"{first} and {second} say the same thing. Give only one."
            elif not any(given) and not self.transitions:
                yield f"give {first} or {second}."
        if self.transitions and self.model:
            yield "give either model or transitions, not both."
        if self.model == "SEIR" and not self.latent_days:
            yield "the SEIR model needs latent_days above 0."
        if self.model == "SIRS" and self.immune_days is None:
            yield "the SIRS model needs immune_days."
        for name in self.rates:
            if name in type(self).model_fields and getattr(self, name):
                yield f"{name} is given twice, once under rates. Keep one."

    def _unused_parameters(self) -> Iterator[str]:
        used = set().union(*(names_in_rate(line.partition("#")[0]) for line in self.lines))
        if used & {"mu", "infectious_days"}:
            used |= {"mu", "infectious_days"}
        for name in ("beta", "mu", "infectious_days", "latent_days", "immune_days"):
            if getattr(self, name) and name not in used:
                remedy = "Use it in a transition" if self.transitions else "Use the SIRS model"
                yield f"{name} has no effect in this model. {remedy}, or remove it."

    def _model_faults(self, model: Compartments) -> Iterator[str]:
        if not model.names or not model.infected:
            yield (
                "no transition infects the first compartment, where everybody starts. "
                'Begin with one such as "S + I -> I + I : beta".'
            )
            return
        if self.r0 is not None and not 0 < model.r0 < math.inf:
            yield (
                f"r0 cannot be set, because this model's R0 is {model.r0:g} at any transmission "
                "rate (it is infinite when the infected never stop by themselves). Give beta."
            )
        immune = [] if self.immune is None else [self.immune]
        listed = {"stages": list(self.stages), "travel": list(self.travel), "immune": immune}
        for key, names in listed.items():
            for name in names:
                if name not in model.names:
                    yield f'{key}: "{name}" is not one of {", ".join(model.names)}.'
        for name, count in self.stages.items():
            if count > 1 and name in model.names and not model.leaving_rate(name, {}):
                yield f'stages: nobody leaves "{name}" by themselves, so it has no period to split.'
        if self.immune in model.infected or self.immune == model.susceptible:
            yield f'immune: people in "{self.immune}" are not immune. Name another compartment.'


def SIR(**parameters: Any) -> Disease:
    """Susceptible, infectious, recovered: `SIR(r0=1.25, infectious_days=3.6)`. See `Disease`."""
    return Disease(model="SIR", **parameters)


def SEIR(*, latent_days: float | str, **parameters: Any) -> Disease:
    """SIR with a latent period before people are infectious."""
    return Disease(model="SEIR", latent_days=latent_days, **parameters)


def SIS(**parameters: Any) -> Disease:
    """Infection that leaves no immunity. It needs a horizon."""
    return Disease(model="SIS", **parameters)


def SIRS(*, immune_days: float | str, **parameters: Any) -> Disease:
    """SIR with immunity that wanes. It needs a horizon."""
    return Disease(model="SIRS", immune_days=immune_days, **parameters)


def Rumour(*, beta: float, mu: float | None = None, **parameters: Any) -> Disease:
    """Spreaders tell at rate `beta`, and stop at rate `mu` (beta) on meeting those who know."""
    return Disease(model="rumour", beta=beta, mu=beta if mu is None else mu, **parameters)

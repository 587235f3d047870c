"""A disease: a ready-made model, or the user's own transitions."""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from epinvade.errors import InputError, collecting, did_you_mean, raise_faults
from epinvade.model.compartments import Compartments
from epinvade.model.roles import infer_roles, starting_compartment
from epinvade.model.transitions import Transition, names_in_rate, parse_reaction, parse_transition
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


Names = Annotated[tuple[str, ...], BeforeValidator(_lines)]


def _exponent(value: Any) -> Any:
    return getattr(value, "contact_exponent", value)


class Disease(Value):
    """How people pass between compartments. `SIR` and its siblings make the usual ones.

    Give `r0` or `beta`, and `infectious_days` or `mu`. For a model of your own, give
    `transitions`, one a line, and their named `rates`; `r0` then sets `beta` so that
    the next-generation matrix has that leading eigenvalue. `stages` splits compartments, for
    periods that are not exponential. `travel` is the share of normal travel in a compartment.
    Transmission among n people is multiplied by (n / contact_reference) ** contact_exponent.

    Roles are inferred unless declared: `infected` and `dead` list compartments, and `cases` the
    transitions to count, as "S -> E" or "S + I -> E + I". Results list the roles taken.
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
    transitions: Names = ()
    compartments: tuple[str, ...] = ()
    rates: dict[str, Rate] = Field(default={})
    stages: dict[str, Annotated[int, Field(ge=1, le=50)]] = Field(default={})
    travel: dict[str, Share] = Field(default={})
    immune: str | None = None
    infected: Names | None = None
    dead: Names | None = None
    cases: Names | None = None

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
            # With r0 given, beta is yet to be solved for.
            "beta": 1.0 if self.beta is None and self.r0 is not None else self.beta,
            "mu": 1 / self.infectious_days if self.infectious_days else self.mu,
            "infectious_days": 1 / self.mu if self.mu else self.infectious_days,
            "latent_days": self.latent_days or None,
            "immune_days": self.immune_days,
        }
        return {name: rate for name, rate in known.items() if rate is not None} | self.rates

    def resolve(self, *, contacts: float = 1.0, second_share: float = 0.5) -> Compartments:
        """The model in numbers. `contacts` is the leading eigenvalue of a contact matrix, and
        `second_share` the share of a second population, such as vectors."""
        # A copy of the disease takes this along, so it is kept under all that it depends on.
        key = _wording(self), self.r0, contacts, second_share
        if (last := vars(self).get("_resolved")) is None or last[0] != key:
            model = _written(_Keyed(key[0], self))
            if model.second_population:
                model = replace(model, second_share=second_share)
            model = model if self.r0 is None else _at_r0(model, self, self.r0 / contacts)
            vars(self)["_resolved"] = last = key, model
        return last[1]

    def _parse(self) -> Compartments:
        faults: list[str] = []
        parsed: dict[str, Transition] = {}
        for number, line in enumerate(self.lines, start=1):
            if text := line.partition("#")[0].strip():
                where = f'transition {number} ("{text}")'
                with collecting(faults, where):
                    parsed[where] = parse_transition(text, self.named_rates)
        changes = tuple(parsed.values())
        first = self.compartments or (starting_compartment(changes, self.immune),)
        if self.compartments or not faults:
            faults += self._unknown_compartments(parsed, first[0])
        raise_faults(faults)
        names = tuple(dict.fromkeys([*first, *(name for change in changes for name in change[:2])]))
        raise_faults(self._unknown_names(names, "immune", "infected", "dead"))
        roles = infer_roles(names, changes, self.immune, infected=self.infected, dead=self.dead)
        return Compartments(names, changes, roles, self._counted(changes))

    def _unknown_names(self, names: tuple[str, ...], *keys: str) -> Iterator[str]:
        for key in keys:
            listed = getattr(self, key) or ()
            for name in [listed] if isinstance(listed, str) else listed:
                if name not in names:
                    yield f'{key}: "{name}" is not one of {", ".join(names)}.'

    def _counted(self, changes: tuple[Transition, ...]) -> tuple[Transition, ...] | None:
        if self.cases is None:
            return None
        remedy = f"Choose from {'; '.join(dict.fromkeys(map(str, changes)))}."
        counted = []
        for text in filter(str.strip, self.cases):
            try:
                counted.append(parse_reaction(text.partition(":")[0]))
            except InputError:
                counted.append(Transition("", "", None))
            if not any(map(counted[-1].stands_for, changes)):
                raise InputError(f'cases: "{text.strip()}" is not a transition. {remedy}')
        if not counted:
            raise InputError(f"cases names no transition. {remedy}")
        return tuple(counted)

    def _unknown_compartments(self, parsed: dict[str, Transition], start: str) -> Iterator[str]:
        # Undeclared, a compartment is known if people start in it or can enter it.
        entered = [start, *(change.target for change in parsed.values()), self.immune or start]
        known = self.compartments or entered
        why = "" if self.compartments else ": no transition leads into it"
        for where, change in parsed.items():
            for name in dict.fromkeys(change[:3]):
                if name is not None and name not in known:
                    hint = did_you_mean(name, known) or " List every one under compartments."
                    yield f'{where}: the compartment "{name}" is unknown{why}.{hint}'

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if vars(self).get("_valid") == (whole := (_wording(self), self.r0)):
            return self  # A scenario validates its disease again.
        raise_faults(self._parameter_faults())
        model = _written(_Keyed(whole[0], self))
        raise_faults([*self._model_faults(model), *self._unused_parameters(model)])
        vars(self)["_valid"] = whole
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

    def _unused_parameters(self, model: Compartments) -> Iterator[str]:
        used = set().union(*(names_in_rate(change.expression) for change in model.transitions))
        if used & {"mu", "infectious_days"}:
            used |= {"mu", "infectious_days"}
        for name in ("beta", "mu", "infectious_days", "latent_days", "immune_days"):
            if getattr(self, name) and name not in used:
                remedy = "Use it in a transition" if self.transitions else "Use the SIRS model"
                yield f"{name} has no effect in this model. {remedy}, or remove it."

    def _model_faults(self, model: Compartments) -> Iterator[str]:
        if not any(c.via and c.source == model.susceptible for c in model.transitions):
            yield (
                "no transition infects the first compartment, where everybody starts. "
                'Begin with one such as "S + I -> I + I : beta".'
            )
            return
        if not self.transitions and (self.model == "rumour" or self.mu == 0):
            yield from filter(None, [self.resolve().fault])
        yield from self._unknown_names(model.names, "stages", "travel")
        for name, count in self.stages.items():
            if count > 1 and name in model.names and not model.leaving_rate(name, {}):
                yield f'stages: nobody leaves "{name}" by themselves, so it has no period to split.'
        if self.immune in (*model.infected, model.susceptible):
            yield f'immune: people in "{self.immune}" are not immune. Name another compartment.'


_WORDED = [name for name in Disease.model_fields if name not in ("r0", "contact_reference")]


def _wording(disease: Disease) -> Hashable:
    """All of a disease but the value of `r0` and its place, which are set later."""
    values = [vars(disease)[name] for name in _WORDED]
    return disease.r0 is None, *(tuple(v.items()) if type(v) is dict else v for v in values)


@dataclass(frozen=True)
class _Keyed:
    """A disease that equals any other with the same wording."""

    wording: Hashable
    disease: Disease = field(compare=False)


@lru_cache(maxsize=8)
def _written(keyed: _Keyed) -> Compartments:
    return keyed.disease._parse()


def _at_r0(model: Compartments, disease: Disease, wanted: float) -> Compartments:
    """The model at the transmission that gives it this R0."""
    rates = disease.named_rates
    if not 0 < model.r0 < math.inf:
        fault = (
            f"r0 cannot be set, because this model's R0 is {model.r0:g} at any transmission "
            "rate (it is infinite when the infected never stop by themselves). Give beta."
        )
        return replace(model, fault=fault)
    beta = rates["beta"] * wanted / model.r0
    with suppress(InputError):
        if model.r0_is_proportional_to_beta:
            return model.at_beta(beta, rates)
    scaled = _with_r0_notes(model.with_transmission(wanted / model.r0))
    uses_beta = any("beta" in names_in_rate(change.expression) for change in model.transitions)
    if not uses_beta or "beta" in disease.rates:
        return scaled
    with suppress(InputError):
        beta = _root(lambda beta: model.at(rates | {"beta": beta}).r0 - wanted, beta)
        return model.at(rates | {"beta": beta})
    fault = (
        f"No value of beta gives r0 {disease.r0:g}, with the other rates as they are. "
        "Write every infection's rate as a multiple of beta, or give beta in place of r0."
    )
    return replace(scaled, fault=fault)


def _with_r0_notes(scaled: Compartments) -> Compartments:
    """Say where a rate that r0 has scaled in the infections stands unscaled in other contacts."""
    named = set().union(*(names_in_rate(change.expression) for change in scaled.infections))
    notes = (
        f'r0 scales the infections, but not "{change}", which keeps {min(shared)} as given. '
        "For it to follow r0, write the rates with beta, and give beta no value."
        for change in scaled.transitions
        if change.via is not None and change not in scaled.infections
        if (shared := named & names_in_rate(change.expression))
    )
    return replace(scaled, notes=tuple(notes))


def _root(excess: Callable[[float], float], guess: float) -> float:
    from scipy.optimize import brentq

    low = next((x for x in (guess / 2**k for k in range(40)) if excess(x) <= 0), None)
    high = next((x for x in (guess * 2**k for k in range(40)) if excess(x) >= 0), None)
    if low is None or high is None:
        raise InputError("no beta gives this r0.")
    return float(brentq(excess, low, high, xtol=1e-15, rtol=1e-13))


def SIR(**parameters: Any) -> Disease:
    """Susceptible, infectious, recovered: `SIR(r0=1.25, infectious_days=3.6)`.

    The `parameters` are those of `Disease`, which it returns: rates are per day, and times in days.
    """
    return Disease(model="SIR", **parameters)


def SEIR(*, latent_days: float | str, **parameters: Any) -> Disease:
    """SIR with a latent period of `latent_days` on average. See `SIR` for the `parameters`."""
    return Disease(model="SEIR", latent_days=latent_days, **parameters)


def SIS(**parameters: Any) -> Disease:
    """Infection that leaves no immunity. It needs a horizon. See `SIR` for the `parameters`."""
    return Disease(model="SIS", **parameters)


def SIRS(*, immune_days: float | str, **parameters: Any) -> Disease:
    """SIR whose immunity lasts `immune_days`. It needs a horizon. See `SIR` for `parameters`."""
    return Disease(model="SIRS", immune_days=immune_days, **parameters)


def Rumour(*, beta: float, mu: float | None = None, **parameters: Any) -> Disease:
    """Spreaders tell at rate `beta`, and stop at rate `mu` (beta) on meeting those who know.

    Both are per day. The other `parameters` are those of `Disease`, which it returns.
    """
    return Disease(model="rumour", beta=beta, mu=beta if mu is None else mu, **parameters)

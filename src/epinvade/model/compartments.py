"""A compartment model in numbers, and what follows from it: cases, R0, and where it is seeded."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epinvade.model.roles import Roles
from epinvade.model.transitions import Transition, leading_to, power_of, reachable

_SAME_AT_ANY_BETA = ("infectious", "ongoing", "second_population", "dies_out", "first_case_choices")


@dataclass(frozen=True)
class Compartments:
    """Transitions with numbers for rates. Everybody starts in the first of `names`.

    `counted` are the transitions that the user named as cases, without rates, or None.
    """

    names: tuple[str, ...]
    transitions: tuple[Transition, ...]
    roles: Roles
    counted: tuple[Transition, ...] | None = None
    second_share: float = 0.5
    """The share of the people who are in the second population, if there is one."""
    notes: tuple[str, ...] = ()
    """What a reader should know about how R0 was set."""
    fault: str | None = None
    """Why it cannot be run. That is not raised at once, since stored scenarios must open."""

    @property
    def susceptible(self) -> str:
        """Where everybody starts."""
        return self.names[0]

    @property
    def infected(self) -> frozenset[str]:
        """Who is infectious, bound for it without another contact, or ill."""
        return self.roles.infected

    @cached_property
    def _possible(self) -> list[Transition]:
        return [change for change in self.transitions if change.rate > 0]

    @cached_property
    def _all_infections(self) -> list[Transition]:
        infected = self.infected
        return [c for c in self.transitions if c.target in infected and c.source not in infected]

    @cached_property
    def infections(self) -> tuple[Transition, ...]:
        """The contacts that infect somebody who was not infected."""
        return tuple(change for change in self._all_infections if change.via is not None)

    @cached_property
    def importations(self) -> tuple[Transition, ...]:
        """The infections that need no contact, and so come from outside."""
        return tuple(c for c in self._all_infections if c.via is None and c.rate > 0)

    @cached_property
    def cases(self) -> tuple[Transition, ...]:
        """The transitions that are counted: by default, every infection of a host."""
        if self.counted is None:
            return tuple(c for c in self._all_infections if c.source not in self.second_population)
        return tuple(c for c in self.transitions if any(one.stands_for(c) for one in self.counted))

    @cached_property
    def infectious(self) -> tuple[str, ...]:
        """The compartments that cause infections, in the order of `names`."""
        return self.in_order(str(change.via) for change in self.infections)

    @cached_property
    def ongoing(self) -> frozenset[str]:
        """While anybody is in these a run goes on: they are infected, or may be from outside."""
        spontaneous = [change for change in self._possible if change.via is None]
        return frozenset(leading_to(self.infected, spontaneous))

    @cached_property
    def second_population(self) -> frozenset[str]:
        """The compartments that no transition joins to the susceptible, such as vectors'."""
        back = [Transition(change.target, change.source, None) for change in self.transitions]
        joined = reachable([self.susceptible], [*self.transitions, *back])
        return frozenset(name for change in back for name in change[:2] if name not in joined)

    @cached_property
    def reinfects(self) -> bool:
        """Whether one person can be more than one case."""
        sources = {change.source for change in self.cases}
        return bool(reachable((change.target for change in self.cases), self._possible) & sources)

    @cached_property
    def dies_out(self) -> bool:
        """Whether every outbreak ends: each infection is left for good, and none is imported."""
        cycles = (c.source in reachable([c.target], self._possible) for c in self.infections)
        entered = reachable({change.target for change in self.infections}, self._possible)
        trapped = entered - leading_to(set(self.names) - self.infected, self._possible)
        return not (self.importations or trapped or any(cycles))

    @cached_property
    def r0(self) -> float:
        """The leading eigenvalue of the next-generation matrix; infinite if nobody recovers."""
        at_risk = {self.susceptible: 1.0}
        if second := [c.source for c in self.infections if c.source in self.second_population]:
            at_risk = {self.susceptible: 1 - self.second_share, second[0]: self.second_share}
        new = [c for c in self.infections if c.source in at_risk and c.rate > 0]
        entered = reachable((change.target for change in new), self._possible)
        contagious = self.in_order(entered & self.roles.contagious)
        position = {name: index for index, name in enumerate(contagious)}
        births, leaving = np.zeros((2, len(position), len(position)))
        for source, target, via, rate, _ in self.transitions:
            if via in position and source in at_risk and target in position:
                births[position[target], position[via]] += rate * at_risk[source]
            # Among the wholly susceptible, meeting one of them is as good as spontaneous.
            elif source in position and (via is None or via in at_risk):
                leaving[position[source], position[source]] += rate
                if target in position:
                    leaving[position[target], position[source]] -= rate
        if not position:
            return 0.0
        if np.linalg.matrix_rank(leaving) < len(position):
            return math.inf
        return float(np.abs(np.linalg.eigvals(births @ np.linalg.inv(leaving))).max())

    @cached_property
    def r0_is_proportional_to_beta(self) -> bool:
        """Whether beta is a factor of every infection's rate, and in no rate of the infected."""
        return all(
            power_of("beta", change.expression) == (change in self.infections)
            for change in self.transitions
            if change in self.infections or change.source in self.roles.contagious
        )

    @cached_property
    def first_case_choices(self) -> tuple[str, ...]:
        """Where first cases go by default, then the compartments that only the lines' order bars.

        Of those in which the susceptible first become infectious, it is the most infectious one
        of the strain that is listed first.
        """
        new = [change for change in self.infections if change.source == self.susceptible]
        latent = self.infected - set(self.infectious)
        onset = [change for change in self.transitions if change.source in latent]
        entered = reachable((change.target for change in new), onset)
        entries = [name for name in self.infectious if name in entered] or self.infectious
        if not entries:
            return self.names[-1:]
        causes = [Transition(str(change.via), change.target, None) for change in new]
        causes += [c for c in self.transitions if {c.source, c.target} <= self.infected]
        strain = reachable(entries[:1], causes) & leading_to(entries[:1], causes)
        force = {name: sum(c.rate for c in new if c.via == name) for name in entries}
        most = max(force[name] for name in entries if name in strain)
        best = [name for name in entries if name in strain and math.isclose(force[name], most)]
        return (*best, *(name for name in entries if name not in strain))

    def at(self, rates: Mapping[str, float]) -> Compartments:
        """The same model with other values for its named rates."""
        return replace(self, transitions=tuple(change.at(rates) for change in self.transitions))

    def at_beta(self, beta: float, rates: Mapping[str, float]) -> Compartments:
        """The same at another `beta`, to which R0 is proportional, without working all out anew."""
        model = self.at({**rates, "beta": beta})
        if [c[:3] for c in self._possible] == [c[:3] for c in model._possible]:
            vars(model).update({name: getattr(self, name) for name in _SAME_AT_ANY_BETA})
        vars(model)["r0"] = self.r0 * beta / rates["beta"]
        return model

    def with_transmission(self, factor: float) -> Compartments:
        """The same model with the rate of every infection multiplied."""
        scaled = (
            change._replace(rate=change.rate * factor) if change in self.infections else change
            for change in self.transitions
        )
        return replace(self, transitions=tuple(scaled))

    def leaving_rate(self, name: str, stages: Mapping[str, int]) -> float:
        """The total spontaneous rate out of each stage of a compartment."""
        total = sum(c.rate for c in self.transitions if c.source == name and c.via is None)
        return total * stages.get(name, 1)

    def in_order(self, compartments: Iterable[str]) -> tuple[str, ...]:
        """Some compartments in the order of `names`."""
        chosen = set(compartments)
        return tuple(name for name in self.names if name in chosen)

"""What follows from a list of transitions: who is infected, R0, and the stages."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epinvade.model.transitions import Transition


@dataclass(frozen=True)
class Compartments:
    """A compartment model with numbers for rates. Everybody starts in the first of `names`."""

    names: tuple[str, ...]
    transitions: tuple[Transition, ...]

    @property
    def susceptible(self) -> str:
        """Where everybody starts."""
        return self.names[0]

    @cached_property
    def _spontaneous(self) -> list[Transition]:
        return [change for change in self.transitions if change.via is None]

    @cached_property
    def infections(self) -> tuple[Transition, ...]:
        """The contact transitions that count as cases.

        They are those out of the susceptible compartment, and any other that brings an
        uninfected person onto the path to being infectious.
        """
        contacts = [change for change in self.transitions if change.via is not None]
        found = [change for change in contacts if change.source == self.susceptible]
        while True:
            carrying = self._on_path_to_infectious(found)
            more = [
                change
                for change in contacts
                if change not in found and change.target in carrying
                if change.source not in carrying
            ]
            if not more:
                return tuple(found)
            found += more

    def _on_path_to_infectious(self, infections: Iterable[Transition]) -> set[str]:
        infectious = {change.via for change in infections if change.via is not None}
        entered = _reachable({change.target for change in infections}, self._spontaneous)
        leading = {name for name in entered if _reachable({name}, self._spontaneous) & infectious}
        return (infectious | leading) - {self.susceptible}

    @cached_property
    def infectious(self) -> tuple[str, ...]:
        """The compartments that cause cases, in the order of `names`."""
        return tuple(name for name in self.names if name in {c.via for c in self.infections})

    @cached_property
    def infected(self) -> frozenset[str]:
        """Who is infectious, will be, or is still passing through, as a hospital stay is."""
        carrying = self._on_path_to_infectious(self.infections)
        at_risk = {change.source for change in self.infections}
        waning = {change.source for change in self._spontaneous if change.target in at_risk}
        passing = {change.source for change in self._spontaneous} - at_risk - waning
        onward = [change for change in self._spontaneous if change.target in passing]
        return frozenset(_reachable(carrying, onward))

    @cached_property
    def dies_out(self) -> bool:
        """Whether every outbreak ends: each infection is left for good."""
        possible = [change for change in self.transitions if change.rate > 0]
        at_risk = {change.source for change in self.infections}
        futures = [_reachable({name}, possible) for name in self.infected]
        return all(future - self.infected and not future & at_risk for future in futures)

    @cached_property
    def r0(self) -> float:
        """The leading eigenvalue of the next-generation matrix; infinite if nobody recovers."""
        position = {name: index for index, name in enumerate(sorted(self.infected))}
        births, leaving = np.zeros((2, len(position), len(position)))
        for source, target, via, rate in self.transitions:
            if via in position and source == self.susceptible and target in position:
                births[position[target], position[via]] += rate
            # Among the wholly susceptible, meeting one of them is as good as spontaneous.
            elif source in position and via in (None, self.susceptible):
                leaving[position[source], position[source]] += rate
                if target in position:
                    leaving[position[target], position[source]] -= rate
        if np.linalg.matrix_rank(leaving) < len(position):
            return math.inf
        return float(np.abs(np.linalg.eigvals(births @ np.linalg.inv(leaving))).max())

    def with_transmission(self, factor: float) -> Compartments:
        """The same model with the rate of every infection multiplied."""
        scaled = (
            change._replace(rate=change.rate * factor) if change in self.infections else change
            for change in self.transitions
        )
        return replace(self, transitions=tuple(scaled))

    def leaving_rate(self, name: str, stages: Mapping[str, int]) -> float:
        """The total spontaneous rate out of each stage of a compartment."""
        total = sum(change.rate for change in self._spontaneous if change.source == name)
        return total * stages.get(name, 1)


def _reachable(start: set[str], transitions: Iterable[Transition]) -> set[str]:
    reached = set(start)
    while more := {c.target for c in transitions if c.source in reached} - reached:
        reached |= more
    return reached

"""Who is infected, infectious or dead in a model (docs/diseases.md, Roles).

Infection follows from the transitions. They cannot tell a grave from lasting immunity, or a
hospital from immunity that soon wanes, so there the field's usual names and the time that people
stay decide. A choice that could well be wrong is listed in `doubts`.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from epinvade.errors import raise_faults
from epinvade.model.transitions import Transition, leading_to, reachable


def _named(letters: str, words: str) -> re.Pattern[str]:
    """A letter with a short tag, as R2, Rv or R_old, or a name that holds one of the words."""
    return re.compile(rf"[{letters}]([a-z]?\d*|_\w+)|\w*({words})\w*", re.IGNORECASE)


_DEAD = _named("d", "dead|death|died|deceased|fatal|buried")
_PROTECTED = _named("rvw", "recov|remov|immun|vacc|wan[ei]|protect|heal|cured")
_IN_CARE = _named("hq", "hosp|icu|quarant|isolat")
_INFECTED = _named("aeil", "^asym|^expos|^infect|^latent")
_SUSCEPTIBLE = _named("s", "suscep")

# An illness ends within this many days, or this many times the longest stay on the way to it.
_LONGEST_ILLNESS = 60.0
_LONGEST_ILLNESS_IN_STAYS = 3.0


class Roles(NamedTuple):
    """The compartments by role. `contagious` are infectious, or bound for it without a contact."""

    susceptible: str
    infected: frozenset[str]
    contagious: frozenset[str]
    dead: frozenset[str]
    doubts: tuple[tuple[str, str], ...]
    """The key that would settle each, and a sentence."""


def infer_roles(
    names: Sequence[str],
    transitions: Sequence[Transition],
    immune: str | None,
    *,
    infected: Collection[str] | None,
    dead: Collection[str] | None,
) -> Roles:
    """The roles of a model's compartments. Those that are None are inferred."""
    graph = _Graph(names, transitions, names[0], immune)
    contagious = graph.contagious(infected)
    taken_dead = graph.dead(contagious | set(infected or ())) if dead is None else set(dead)
    if infected is None:
        taken = graph.with_isolated(graph.with_ill(contagious, taken_dead), taken_dead)
    else:
        taken = set(infected)
        raise_faults(graph.undeclared(taken, contagious))
    raise_faults(graph.faults_of_dead(taken_dead, taken))
    doubts = tuple(graph.doubts(taken, contagious, taken_dead))
    return Roles(names[0], frozenset(taken), frozenset(contagious), frozenset(taken_dead), doubts)


def starting_compartment(transitions: Sequence[Transition], immune: str | None) -> str:
    """Where everybody starts: the first line's source if contacts infect it, or else the likeliest.

    One that nothing leads into, and that leads to that one, goes before either.
    """
    contacts = [change for change in transitions if change.via is not None]
    met, meeting = {str(c.via) for c in contacts}, {change.source for change in contacts}
    bound = leading_to(met, (c for c in transitions if c.source not in meeting))
    at_risk = [c.source for c in contacts if c.target in bound and c.source not in met]
    at_risk = at_risk or [change.source for change in contacts or transitions]
    first = [change.source for change in transitions[:1] if change.source in at_risk]
    first += [name for name in at_risk if _SUSCEPTIBLE.fullmatch(name)] + at_risk
    entered = {immune, *(change.target for change in transitions)}
    roots = [name for name in at_risk if name not in entered]
    return next(iter([r for r in roots if first[0] in reachable([r], transitions)] + first), "")


def other_starts(transitions: Sequence[Transition], roles: Roles) -> list[str]:
    """Where people would more likely start than where the order of the lines puts them."""
    sources = dict.fromkeys(c.source for c in transitions if c.via and c.target in roles.infected)
    start = roles.susceptible
    others = [name for name in sources if name != start and name not in roles.infected]
    if start.casefold() in ("s", "susceptible") or all(c.target != start for c in transitions):
        return []
    return [name for name in others if start in reachable([name], transitions)]


class _Graph:
    def __init__(
        self, names: Sequence[str], changes: Sequence[Transition], start: str, immune: str | None
    ) -> None:
        self.names, self.changes, self.start = names, changes, start
        self.contacts = [change for change in changes if change.via is not None]
        self.spontaneous = [change for change in changes if change.via is None]
        self.protected = {name for name in names if name == immune or _PROTECTED.fullmatch(name)}

    def contagious(self, declared: Collection[str] | None) -> set[str]:
        """The largest set of compartments that infect, or lead there, and that renews itself."""
        meeting = {change.source for change in self.contacts}
        if declared is None:
            # Caution can spread as a disease does, among people who can still be infected.
            well = {name for name in meeting if _SUSCEPTIBLE.fullmatch(name)}
            infectious = {str(change.via) for change in self.contacts} - well
            uninfected = self._open_to_importation(infectious) - infectious
        else:
            infectious = {str(change.via) for change in self.contacts} & set(declared)
            uninfected = meeting - set(declared)
        uninfected.add(self.start)
        progress = [change for change in self.spontaneous if change.source not in uninfected]
        # Those who are met to no effect on infection, such as tracers, drop out round by round.
        while True:
            bound = leading_to(infectious - uninfected, progress)
            renewing = infectious & {str(change.via) for change in self.entering(bound)}
            if renewing == infectious:
                return bound
            infectious = renewing

    def entering(self, infected: Collection[str]) -> list[Transition]:
        """The contacts that bring somebody from outside into these compartments."""
        return [c for c in self.contacts if c.target in infected and c.source not in infected]

    def _open_to_importation(self, infectious: set[str]) -> set[str]:
        """Those who can be infected from outside just as by a contact, if the susceptible can."""
        if not reachable([self.start], self.spontaneous) & infectious:
            return set()
        alike = {c[:2] for c in self.contacts} & {c[:2] for c in self.spontaneous}
        latent = {change.target for change in self.contacts if change.source == self.start}
        latent -= {change.source for change in self.spontaneous if change.target == self.start}
        return {source for source, _ in alike} - latent

    def dead(self, infected: set[str]) -> set[str]:
        """Final compartments that are named so, or that sick and well alike can enter."""
        living = {self.start, *infected, *self.protected}
        living |= {name for change in self.contacts for name in (change.source, change.via) if name}
        dead = set()
        for name in set(self.names) - living:
            sources = {change.source for change in self.changes if change.target == name}
            exits = {change.target for change in self.changes if change.source == name}
            is_named = _DEAD.fullmatch(name) or (sources and all(map(_DEAD.fullmatch, sources)))
            takes_all = self.start in sources and sources & infected and len(sources - infected) > 1
            # Births that replace deaths are written as a way back from a common grave.
            reborn = exits == {self.start} and self.start in sources
            if (is_named and (reborn or not exits)) or (takes_all and not exits):
                dead.add(name)
        return dead

    def with_ill(self, contagious: set[str], dead: set[str]) -> set[str]:
        """The contagious, and those whom they pass through on the way to recovery or death."""
        stays = [1 / rate for name in contagious if (rate := sum(self._own_exits(name).values()))]
        longest = max(_LONGEST_ILLNESS, _LONGEST_ILLNESS_IN_STAYS * max(stays, default=0))
        well = {self.start, *dead, *self.protected, *(c.source for c in self.entering(contagious))}

        def is_illness(name: str) -> bool:
            exits = self._own_exits(name)
            if name in well or sum(exits.values()) * longest < 1:
                return False
            return set(exits) != {self.start} or bool(_IN_CARE.fullmatch(name))

        return reachable(contagious, [c for c in self.changes if is_illness(c.target)])

    def _own_exits(self, name: str) -> dict[str, float]:
        """The rate to each target, less what the susceptible have too, such as background death."""
        rates: dict[str, float] = {}
        for change in self.spontaneous:
            sign = (change.source == name) - (change.source == self.start)
            rates[change.target] = rates.get(change.target, 0.0) + sign * change.rate
        return {target: rate for target, rate in rates.items() if rate > 1e-12}

    def with_isolated(self, infected: set[str], dead: set[str]) -> set[str]:
        """Add the infections that are never passed on, as of contacts who fall ill in isolation."""
        for change in self._side_effects(infected):
            course = self._course(change.target, infected, dead)
            ends = {target for name in course for target in self._own_exits(name)} - course
            if ends and (ends - dead <= infected or _INFECTED.fullmatch(change.target)):
                infected = infected | course
        return infected

    def _side_effects(self, infected: set[str]) -> list[Transition]:
        """What else than a known infection the infectious cause in those whom they can infect."""
        at_risk = {change.source for change in self.entering(infected)}
        caused = (c for c in self.contacts if c.source in at_risk and c.via in infected)
        return [change for change in caused if change.target not in infected]

    def _course(self, first: str, infected: set[str], dead: set[str]) -> set[str]:
        """The compartments through which people pass from `first`, until their state is known."""
        known = {self.start, *infected, *dead, *self.protected}
        known |= {change.source for change in self.entering(infected)}
        known |= {name for name in self.names if not self._own_exits(name)}
        steps = [change for change in self.spontaneous if change.target not in known]
        return set() if first in known else reachable([first], steps)

    def undeclared(self, infected: set[str], contagious: set[str]) -> Iterator[str]:
        """The faults of a declared list that leaves out people who must be infected."""
        needed = contagious | {str(change.via) for change in self.entering(infected)}
        for name in self.names:
            if name in needed - infected - {self.start}:
                yield f'infected: people in "{name}" are infectious, or bound for it. Add it.'
        if self.start in infected:
            yield f'infected: everybody starts in "{self.start}". Remove it.'

    def faults_of_dead(self, dead: set[str], infected: set[str]) -> Iterator[str]:
        """The faults of a declared list whose members still mix."""
        mixing = {self.start, *infected, *(n for c in self.contacts for n in (c.source, c.via))}
        for name in self.names:
            if name in dead & mixing:
                yield (
                    f'dead: the dead do not mix, but "{name}" does. Remove it. For bodies that '
                    f"infect, set travel = {{{name} = 0}}, and name the buried as dead."
                )

    def doubts(
        self, infected: set[str], contagious: set[str], dead: set[str]
    ) -> Iterator[tuple[str, str]]:
        """The choices that the transitions leave open, and that names do not settle."""
        leaving = (c for c in self.changes if c.source in infected)
        outcomes = {change.target for change in leaving} - infected - dead
        at_risk = {self.start, *(change.source for change in self.entering(infected))}
        for name in (name for name in self.names if name in outcomes - self.protected - at_risk):
            if self._own_exits(name):
                yield "infected", f'People in "{name}" are taken as recovered, and not as ill.'
            elif len(outcomes) > 1 and not any(c.source == name for c in self.changes):
                yield "dead", f'People in "{name}" are taken as alive, so they mix and travel.'
        for change in self._side_effects(infected):
            onward = [c for c in self.spontaneous if c.source not in at_risk]
            if reachable([change.target], onward) & (outcomes - {change.source} | infected):
                yield "cases", f'"{change}" is not taken as an infection, and counts no cases.'
        for change in self.contacts:
            if change.source in infected and {change.via, change.target} <= contagious:
                yield "cases", f'"{change}" acts on people who are infected, and counts no cases.'

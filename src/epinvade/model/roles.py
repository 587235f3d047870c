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


# A name means the first of these that it fits.
_NAMES = {
    "dead": _named("d", "dead|death|died|deceased|fatal|buried"),
    "in care": _named("hq", "hosp|icu|quarant|isolat|ventil"),
    "infected": _named("aeily", "^asym|^expos|^infect|^latent"),
    "susceptible": _named("s", "suscep"),
    "recovered": _named("r", "recov|remov|immun|healed|cured"),
    "protected": _named("vw", "vacc|wan[ei]|protect"),
}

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
    """Where everybody starts: one that contacts infect, and that is not itself infected.

    Among several it is one that nothing leads into, or else the first line's, or else S.
    """
    names = list(dict.fromkeys(name for change in transitions for name in change[:2]))
    graphs = {c.source: _Graph(names, transitions, c.source, immune) for c in transitions if c.via}
    entered = {immune, *(change.target for change in transitions)}
    first = names[:1]
    if not graphs or (names[0] in graphs and (names[0] == "S" or names[0] not in entered)):
        return next(iter(first), "")
    contagious = {name: graph.contagious(None) for name, graph in graphs.items()}
    entries = {name: graph.entering(contagious[name]) for name, graph in graphs.items()}
    at_risk = [name for name in graphs if any(c.source == name for c in entries[name])]
    well = [
        name
        for name in at_risk
        if not any(name in contagious[other] and other not in contagious[name] for other in at_risk)
    ]
    first = [name for name in first if name in well or not well]
    first += [name for name in well if _meaning(name) == "susceptible"] + well
    roots = [name for name in well if name not in entered]
    return next(iter([r for r in roots if first[0] in reachable([r], transitions)] + first), "")


def _meaning(name: str) -> str | None:
    return next((meaning for meaning, pattern in _NAMES.items() if pattern.fullmatch(name)), None)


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
        self.met = {str(change.via) for change in self.contacts}
        self.caught = {(c.target, c.via) for c in self.contacts if c.source == start}
        # V and W that only the infected enter are more likely ventilated, or on a ward.
        unexposed = self._reached_without_infection([start]) | {c.target for c in self.contacts}
        recovered = {name for name in names if _meaning(name) == "recovered"}
        unexposed |= reachable(recovered, self.spontaneous)
        protected = {name for name in unexposed if _meaning(name) == "protected"}
        self.protected = recovered | protected | {immune}

    def _reached_without_infection(self, first: Collection[str]) -> set[str]:
        caught = self.met | {target for target, _ in self.caught}
        return reachable(first, (c for c in self.spontaneous if c.target not in caught))

    def cautious(self) -> set[str]:
        """Those who pass on only their own state, and can be infected as the susceptible can."""
        infectable = {
            change.source
            for change in self.contacts
            if (change.target, change.via) in self.caught and change.via != change.source
        }
        spreading = {str(c.via) for c in self.contacts if c.target != c.via}
        return {name for name in infectable & self.met - spreading if name[0] not in "IiYy"}

    def contagious(self, declared: Collection[str] | None) -> set[str]:
        """The largest set of compartments that infect, or lead there, and that renews itself."""
        if declared is None:
            infectious = self.met - self.cautious()
            uninfected = self._open_to_importation(infectious) | self.cautious()
        else:
            infectious = self.met & set(declared)
            uninfected = {change.source for change in self.contacts} - set(declared)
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
        """Those whose way to being infectious without a contact is importation, and no relapse."""
        unexposed = self._reached_without_infection([self.start])
        imported = {c.target for c in self.spontaneous if c.source in unexposed} - unexposed
        caught = {change.target for change in self.contacts if change.source in unexposed}
        caught -= {change.source for change in self.spontaneous if change.target == self.start}
        onset = (c for c in self.spontaneous if c.source not in infectious | unexposed)
        open_too = {change.source for change in self.spontaneous if change.target in imported}
        open_too &= {change.source for change in self.contacts}
        return (unexposed | open_too - reachable(caught, onset)) - infectious

    def dead(self, infected: set[str]) -> set[str]:
        """Final compartments that are named so, or that sick and well alike can enter."""
        living = {self.start, *infected, *self.protected}
        living |= {name for change in self.contacts for name in (change.source, change.via) if name}
        dead = set()
        for name in set(self.names) - living:
            sources = {change.source for change in self.changes if change.target == name}
            exits = {change.target for change in self.changes if change.source == name}
            is_named = _meaning(name) == "dead" or set(map(_meaning, sources)) == {"dead"}
            takes_all = {self.start, *infected} < sources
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
            return set(exits) != {self.start} or _meaning(name) == "in care"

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
            if ends and (ends - dead <= infected or _meaning(change.target) == "infected"):
                infected = infected | course
        return infected

    def _side_effects(self, infected: set[str]) -> list[Transition]:
        """What else than a known infection the infected cause in others."""
        return [c for c in self.contacts if c.via in infected and infected.isdisjoint(c[:2])]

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
        for name in self.names:
            if name in dead and _meaning(name) != "dead":
                yield "dead", f'People in "{name}" are taken as dead, so neither mix nor travel.'
            if name in self.cautious() - infected and _meaning(name) != "susceptible":
                yield "infected", f'"{name}" spreads by contact, but is not taken as an infection.'
        for change in self._side_effects(infected):
            onward = [c for c in self.spontaneous if c.source not in at_risk]
            ends_alike = reachable([change.target], onward) & (
                outcomes - {change.source} | infected
            )
            if ends_alike and (change.source in at_risk or change.target not in self.protected):
                yield "cases", f'"{change}" is not taken as an infection, and counts no cases.'
        for change in self.contacts:
            if change.source in infected and {change.via, change.target} <= contagious:
                yield "cases", f'"{change}" acts on people who are infected, and counts no cases.'

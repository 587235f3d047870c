"""What stays fixed while parameters change: places, links, and the layout of every table."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epinvade.engine.fast.routes import Routes, build_routes
from epinvade.engine.transitions import TableLayout
from epinvade.model import local
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario
from epinvade.numerics.arrays import Counts, Floats, Indices, Positions


class Links(NamedTuple):
    """One layer's links, sorted by origin. Those out of place i run from `first[i]`.

    `origin`, `destination` and `rate` have an entry for each link, and `leaving` and `arriving`
    one for each place. At travel 1, `rate` is per person and day, `leaving` is its sum, and
    `arriving` is people a day. In arrays over all layers' links, these begin at `offset`.
    """

    first: Counts
    origin: Positions
    destination: Positions
    rate: Floats
    leaving: Floats
    arriving: Floats
    offset: int


class Layer(NamedTuple):
    """One kind of travel, as commuting or as diffusion.

    Somebody takes a link in one step with the chance `scale * links.rate`, times the factors of
    their stratum, their group and the interventions. `going_home` is a commuter's chance in a step.
    """

    links: Links
    commuting: bool
    scale: float
    going_home: float


class Flows:
    """A network's links, which every scenario on it shares."""

    def __init__(self, network: Network) -> None:
        self.network = network
        people = np.maximum(network.population, 1)
        self.links = Links(
            first=network.first_link.copy(),
            origin=_unsigned(network.origin),
            destination=_unsigned(network.destination),
            rate=network.flow / people[network.origin],
            leaving=network.outflow / people,
            arriving=np.bincount(network.destination, network.flow, len(network)).astype(float),
            offset=0,
        )

    @cached_property
    def outward(self) -> Routes:
        """The links out of each place, busiest first."""
        return build_routes(self.network, inward=False)

    @cached_property
    def inward(self) -> Routes:
        """The links into each place, busiest first."""
        return build_routes(self.network, inward=True)


class Structure:
    """All of a scenario that `structure_key` covers, as arrays. Threads may share one.

    `flows` has an entry for each layer of travel, over the same places.
    """

    def __init__(self, scenario: Scenario, flows: Sequence[Flows]) -> None:
        self.key, self.flows = structure_key(scenario), tuple(flows)
        self.network = network = flows[0].network
        self.layout = TableLayout(scenario, network)
        # Fresh arrays have one memory layout and are writable, so each kernel compiles only once.
        self.population = network.population.astype(float)
        self.group_sizes = np.array(local.group_sizes(scenario.groups, network), float, order="C")
        self.group_travel = np.array(local.group_travel(scenario.groups, network), order="C")
        ends = np.cumsum([0, *(len(layer.network.flow) for layer in flows)]).tolist()
        self.links = [f.links._replace(offset=end) for f, end in zip(flows, ends, strict=False)]
        self.uneven_travel = bool((self.group_travel != 1).any())

        measures, names = scenario.interventions, self.layout.strata.groups or ("",)
        self.covered = places, links, groups = [
            np.zeros((len(measures), size), bool) for size in (len(network), ends[-1], len(names))
        ]
        """For each intervention: the places, the links and the groups that it covers."""
        for row, measure in enumerate(measures):
            places[row] = local.places_of(measure, network)
            links[row] = np.concatenate([local.links_of(measure, f.network) for f in flows])
            groups[row] = [not measure.groups or name in measure.groups for name in names]

    @cached_property
    def turnover(self) -> tuple[Floats, Floats, Floats]:
        """For each place, per resident and day on the first layer at travel 1: the rate at which
        the most mobile group leaves, the larger of that and the rate at which others arrive, and
        the weight 1 / (N places) of docs/methods.md, Eq. 13."""
        links, people = self.links[0], np.maximum(self.population, 1)
        leaving = links.leaving * self.group_travel.max(axis=1)
        return leaving, np.maximum(leaving, links.arriving / people), 1 / (people * len(people))


def structure_key(scenario: Scenario) -> Hashable:
    """Equal for scenarios on one network that differ only in parameters."""
    model, measures = scenario.compartments, scenario.interventions
    return (
        local.compartment_names(scenario),
        local.immune_compartment(scenario),
        tuple((*change[:3], change in model.cases) for change in model.transitions),
        model.in_order(model.infected),
        tuple(scenario.disease.stages.items()),
        scenario.groups,
        tuple(layer.kind for layer in local.layers_of(scenario)),
        len(scenario.starts),
        tuple((measure.places, measure.links, measure.groups) for measure in measures),
        any(measure.vaccination for measure in measures),
        any(measure.travel != 1 for measure in measures),
    )


def _unsigned(positions: Indices) -> Positions:
    view = np.ascontiguousarray(positions, np.int32).view(np.uint32)
    view.setflags(write=False)
    return view

"""A scenario in the terms of the papers' formulas."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from epinvade.formulas.commuting import CommutingFormula
from epinvade.formulas.degrees import Degrees
from epinvade.formulas.diffusion import DiffusionFormula
from epinvade.model import local
from epinvade.model.mobility import Commuting
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario, require_scenario
from epinvade.model.simple import SimpleDisease, simple_disease
from epinvade.model.synthetic import Poisson, ScaleFree
from epinvade.model.timestep import step_days
from epinvade.networks.structure import flow_slope


def build_formula(scenario: Scenario) -> DiffusionFormula | CommutingFormula:
    """The formula for a scenario's kind of mobility, with the scenario's numbers in it.

    A synthetic network gives its ideal degrees, and nothing is built. A concrete one gives its
    own, with its mean population, its mean rate of leaving and a fitted theta: a rough mapping.

    Args:
        scenario: SIR or SEIR in one group. Any other is refused with the reason.

    Returns:
        A `CommutingFormula` or a `DiffusionFormula`, in the published variant.
    """
    require_scenario(scenario)
    return _published(scenario, simple_disease(scenario)).replace(step=step_days(scenario))


def r_star(scenario: Scenario) -> float:
    """The published R*, or NaN without a travel. Refuses what the theory does not cover.

    It is cheap enough for every point of a sweep: what depends on the network alone is kept.
    """
    disease = simple_disease(scenario)
    if is_unlinked(scenario):
        return 0.0
    return math.nan if scenario.travel is None else float(_published(scenario, disease).r_star())


def is_unlinked(scenario: Scenario) -> bool:
    """Whether the network has no link, and so no formula."""
    return isinstance(scenario.network, Network) and not len(scenario.network.flow)


def mean_transmission(scenario: Scenario) -> float:
    """The mean over people of their places' factors on transmission."""
    network = scenario.network
    if scenario.relative_transmission is None or not isinstance(network, Network):
        return 1.0
    factors = local.relative_transmission(scenario, network)
    return float(np.average(factors, weights=network.population))


def _published(scenario: Scenario, disease: SimpleDisease) -> DiffusionFormula | CommutingFormula:
    """The formula without the step, which only the refined variant uses."""
    parameters: dict[str, Any] = {
        "beta": disease.beta * mean_transmission(scenario),
        "mu": disease.mu,
        "travel": scenario.travel,
        "contact_exponent": scenario.disease.contact_exponent,
        "immunity": min(local.mean_immunity(scenario), 1.0),
        "latent_days": disease.latent_days,
        "infectious_stages": disease.infectious_stages,
    }
    if scenario.disease.contact_reference is not None:
        parameters["contact_reference"] = scenario.disease.contact_reference
    if isinstance(scenario.mobility, Commuting):
        parameters["stay"] = scenario.mobility.stay
    return _on_network(scenario.network, scenario.mobility.kind)._varied(parameters)


@lru_cache(maxsize=4)
def _on_network(
    network: Network | ScaleFree | Poisson, mobility: str
) -> DiffusionFormula | CommutingFormula:
    """A formula with all that the network decides, and rates that are to be replaced."""
    kind = CommutingFormula if mobility == "commuting" else DiffusionFormula
    return kind(degrees=Degrees.of(network), beta=1, mu=1, **_network_parameters(network))


def _network_parameters(network: Network | ScaleFree | Poisson) -> dict[str, Any]:
    if not isinstance(network, Network):
        return network.model_dump(include={"layout", "mean_population", "theta"})
    people = network.population[network.population > 0]
    return {
        "mean_population": float(network.population.mean()),
        "leaving_rate": float(np.mean(network.outflow / np.maximum(network.population, 1))),
        # A nearly regular network can give any slope, and then the slope hardly matters.
        "theta": float(np.clip(flow_slope(network)[0], -5, 5)),
        "contact_reference": float(np.exp(np.average(np.log(people), weights=people))),
    }

"""A scenario in the terms of the papers' formulas."""

from typing import Any

import numpy as np

from epinvade.errors import InputError
from epinvade.formulas.commuting import CommutingFormula
from epinvade.formulas.degrees import Degrees
from epinvade.formulas.diffusion import DiffusionFormula
from epinvade.model import local
from epinvade.model.mobility import Commuting
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario
from epinvade.model.simple import simple_disease
from epinvade.model.timestep import step_days


def build_formula(scenario: Scenario) -> DiffusionFormula | CommutingFormula:
    """The formula for a scenario's kind of mobility, with the scenario's numbers in it.

    A synthetic network gives its ideal degrees, and nothing is built. A concrete one gives its
    own, with its mean population, its mean rate of leaving and a fitted theta: a rough mapping.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"Give a Scenario, not {scenario!r:.60}.")
    disease, network = simple_disease(scenario), scenario.network
    parameters: dict[str, Any] = {
        "degrees": Degrees.of(network),
        "beta": disease.beta,
        "mu": disease.mu,
        "travel": scenario.travel,
        "contact_exponent": scenario.disease.contact_exponent,
        "contact_reference": scenario.disease.contact_reference,
        "immunity": scenario.immunity,
        "latent_days": disease.latent_days,
        "infectious_stages": disease.infectious_stages,
        "step": step_days(scenario),
    }
    if isinstance(network, Network):
        parameters["beta"] *= mean_transmission(scenario, network)
        parameters |= _averages(scenario, network)
    else:
        parameters |= network.model_dump(include={"layout", "mean_population", "theta"})
    if isinstance(scenario.mobility, Commuting):
        return CommutingFormula(stay=scenario.mobility.stay, **parameters)
    return DiffusionFormula(**parameters)


def mean_transmission(scenario: Scenario, network: Network) -> float:
    """The mean over people of their places' factors on transmission."""
    factors = local.relative_transmission(scenario, network)
    return float(np.average(factors, weights=network.population))


def fitted_theta(network: Network) -> float:
    """The least-squares slope of ln(flow) on ln(k k'); 0 if all links have the same k k'."""
    logarithm = np.log(np.maximum(network.degree, 1))
    product = logarithm[network.origin] + logarithm[network.destination]
    if not len(product) or np.ptp(product) < 1e-9:
        return 0.0
    product -= product.mean()
    return float(product @ np.log(network.flow) / (product @ product))


def _averages(scenario: Scenario, network: Network) -> dict[str, Any]:
    immune = np.average(local.immune_share(scenario, network), weights=network.population)
    return {
        "mean_population": float(network.population.mean()),
        "leaving_rate": float(np.mean(network.outflow / np.maximum(network.population, 1))),
        # A nearly regular network can give any slope, and then the slope hardly matters.
        "theta": float(np.clip(fitted_theta(network), -5, 5)),
        "contact_reference": local.contact_reference(scenario, network),
        "immunity": min(float(immune), 1.0),
    }

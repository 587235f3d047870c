"""The scenarios that the theory covers: one wave of SIR or SEIR in one group."""

from typing import NamedTuple

from epinvade.errors import InputError
from epinvade.model.scenario import Scenario


class SimpleDisease(NamedTuple):
    """SIR or SEIR by its numbers. Rates are per day, in a place of the reference size."""

    beta: float
    mu: float
    latent_days: float
    latent_stages: int
    infectious_stages: int


def simple_disease(scenario: Scenario) -> SimpleDisease:
    """The scenario's disease for the theory, or a refusal that gives the reason."""
    if reason := why_not_simple(scenario):
        raise InputError(
            f"The theory behind this method does not cover {reason}. "
            "Use `threshold --method simulation`, or `simulate`."
        )
    model, stages = scenario.compartments, scenario.disease.stages
    infection = model.infections[0]
    infectious, latent = model.infectious[0], infection.target != infection.via
    return SimpleDisease(
        beta=infection.rate,
        mu=model.leaving_rate(infectious, {}),
        latent_days=1 / model.leaving_rate(infection.target, {}) if latent else 0.0,
        latent_stages=stages.get(infection.target, 1) if latent else 0,
        infectious_stages=stages.get(infectious, 1),
    )


def why_not_simple(scenario: Scenario) -> str | None:
    """What takes a scenario outside the theory, if anything does."""
    model = scenario.compartments
    if scenario.groups is not None:
        return "groups with a contact matrix"
    if scenario.interventions:
        return "interventions"
    if any(share != 1 for share in scenario.disease.travel.values()):
        return "compartments that travel less than others"
    if not model.dies_out:
        return "a disease that can persist, so that a place has no final size"
    if sum(change.via is not None for change in model.transitions) != 1:
        return "more than one transition by contact"
    infection = model.infections[0]
    expected = {infection.target, infection.via}
    early_exit = any(
        change.source == infection.target != infection.via != change.target
        or (change.source == infection.via and change.target in expected)
        or (change.source == model.susceptible and change.via is None)
        for change in model.transitions
    )
    if model.infected != expected or early_exit:
        return "a course of infection other than that of SIR or SEIR"
    return None

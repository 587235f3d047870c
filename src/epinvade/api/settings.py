"""Settings that the verbs share: seeds, counts and a scenario's defaults."""

import secrets
from numbers import Integral
from typing import Any

from epinvade.errors import InputError
from epinvade.io.resources import usable_cores
from epinvade.model.local import contact_reference
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario
from epinvade.model.timestep import step_days


def require_scenario(value: Any) -> Scenario:
    """The value, if it is a scenario."""
    if not isinstance(value, Scenario):
        raise InputError(f"{value!r:.60} is not a Scenario. Make one, or use read_scenario.")
    return value


def whole_number(name: str, value: Any, *, least: int = 1, most: int = 2**63 - 1) -> int:
    """The value, if it is a whole number in range."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{name} is {value!r}. Give a whole number from {least} to {most:,}.")
    return int(value)


def chosen_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that is short enough to type."""
    return secrets.randbelow(10**9) if seed is None else whole_number("seed", seed, least=0)


def worker_count(workers: int | None) -> int:
    """The user's number of threads, or one for each core that this process may use."""
    if workers is not None:
        return whole_number("workers", workers, most=4096)
    return usable_cores()


def with_defaults(scenario: Scenario, *, seed: int, invaded_at: int | str) -> Scenario:
    """The scenario as a result records it, with every default that a run depends on filled in."""
    options: dict[str, Any] = {
        "travel": scenario.travel,
        "step": step_days(scenario),
        "invaded_at": scenario.invaded_at or invaded_at,
    }
    if isinstance(scenario.network, Network):
        options["contact_reference"] = contact_reference(scenario, scenario.network)
    elif scenario.network.seed is None:
        options["network_seed"] = seed
    return scenario.with_options(**options)

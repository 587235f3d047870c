"""The defaults, checks and phrases that thresholds, forecasts and rankings share."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from epinvade.api.settings import chosen_seed, require_scenario, whole_number, with_defaults
from epinvade.model.caveats import caveats
from epinvade.model.checks import check_runnable
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario
from epinvade.networks.bundled import BUNDLED
from epinvade.percolation.graph import Landscape, check_covered
from epinvade.percolation.sampling import first_network
from epinvade.report.wording import invasion_rule, r0_sentence

MOST_RUNS = 10**7
MAJOR = "5%"
"""The default of `invaded_at`: these verbs are about major outbreaks."""


def scenario_warnings(scenario: Scenario, network: Network) -> list[str]:
    """The caveats, without the bundled networks' notes on their sources, which need no action."""
    sources = {source.note for source in BUNDLED.values()}
    return [text for text in caveats(scenario, network) if text not in sources]


def basis(summary: Mapping[str, Any]) -> str:
    """What makes a place invaded, and the range of local R0."""
    rule = invasion_rule(summary["invaded_at"])
    return f"A place is invaded by {rule}. {r0_sentence(summary['local_r0'])}"


def named_places(network: Network) -> pd.DataFrame:
    """The columns that say which place a row is about."""
    return network.places.filter(["id", "name", "population"])


def settle(scenario: Scenario, runs: int, seed: int | None) -> tuple[Landscape, float, int, int]:
    """The checked scenario on its first network, its travel, the runs and the seed."""
    check_covered(require_scenario(scenario))
    check_runnable(scenario)
    runs, seed = whole_number("runs", runs, most=MOST_RUNS), chosen_seed(seed)
    scenario = with_defaults(scenario, seed=seed, invaded_at=MAJOR)
    return Landscape(scenario, first_network(scenario)), scenario.travel or 0.0, runs, seed

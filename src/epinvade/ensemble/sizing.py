"""Refusing, before any work, an ensemble that cannot fit in memory."""

from epinvade.engine.transitions import Strata
from epinvade.ensemble.study import Study
from epinvade.ensemble.summaries import arrival_resolution
from epinvade.io.resources import require_memory
from epinvade.model.mobility import Commuting
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario
from epinvade.networks.synthetic import expected_links

_BYTES_PER_RUN = 400
_BYTES_PER_DAY = 12_000
_BYTES_PER_TRAJECTORY_ROW = 130
# A place has new cases on about this many days of one wave.
_DAYS_OF_A_WAVE = 200
_DOUBLINGS_OF_ARRIVAL = 12


def check_memory(study: Study, *, runs: int, workers: int) -> None:
    """Refuse a study whose runs, engines and summaries would not fit."""
    needed = runs * len(study.scenarios) * _BYTES_PER_RUN
    needed += max(_engine_bytes(scenario, workers) for scenario in study.scenarios)
    remedy = "Ask for fewer runs, points or workers, or a smaller network."
    for scenario in study.scenarios if study.detail != "runs" else ():
        places = _size(scenario)[0]
        needed += places * (300 + 4 * _DOUBLINGS_OF_ARRIVAL * arrival_resolution(places))
        if not scenario.compartments.dies_out:
            needed += int(scenario.horizon or 0) * _BYTES_PER_DAY
            remedy = "Ask for fewer runs, a shorter horizon or a smaller network."
        if study.detail == "trajectories":
            wave = _DAYS_OF_A_WAVE if scenario.compartments.dies_out else scenario.horizon
            days = int(min(wave or 0, scenario.horizon or _DAYS_OF_A_WAVE))
            needed += runs * places * days * _BYTES_PER_TRAJECTORY_ROW
            remedy = "Keep trajectories for fewer runs: any run can be replayed with --first-run."
    require_memory(needed, f"{runs * len(study.scenarios):,} runs of this scenario", remedy)


def _size(scenario: Scenario) -> tuple[int, int]:
    """The places and links of the network, without building it."""
    network = scenario.network
    if isinstance(network, Network):
        return len(network), len(network.flow)
    return network.nodes, int(expected_links(network))


def _engine_bytes(scenario: Scenario, workers: int) -> int:
    (places, links), strata = _size(scenario), Strata(scenario)
    row = 8 * len(strata)
    parties = links * row if isinstance(scenario.mobility, Commuting) else 0
    factors = 16 * links * any(measure.travel != 1 for measure in scenario.interventions)
    return 70 * links + 150 * places + workers * (factors + parties + places * (6 * row + 100))

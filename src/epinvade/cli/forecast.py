"""`epinvade forecast`."""

from typing import Annotated

from cyclopts import Group, Parameter

import epinvade
from epinvade.cli.options import OutputOptions, SampleOptions, ScenarioFile, ScenarioOptions


def forecast(
    scenario: ScenarioFile = None,
    /,
    *,
    rank_starts: Annotated[bool, Parameter(group=Group("Forecast", sort_key=0))] = False,
    options: ScenarioOptions = ScenarioOptions(),
    run: SampleOptions = SampleOptions(),
    output: OutputOptions = OutputOptions(),
) -> None:
    """Give each place's chance and day of invasion, without simulating.

    Args:
        rank_starts: Instead, rank every place by the expected reach of an outbreak from it.
    """
    request = options.request(scenario)
    output.reserve()
    verb = epinvade.rank_starts if rank_starts else epinvade.forecast
    output.deliver(verb(request.scenario, **run.arguments(request)))

"""`epinvade compare`."""

from pathlib import Path

import epinvade
from epinvade.cli.options import OutputOptions, RunOptions, ScenarioOptions
from epinvade.errors import InputError


def compare(
    sources: list[Path],
    /,
    *,
    options: ScenarioOptions = ScenarioOptions(),
    run: RunOptions = RunOptions(),
    output: OutputOptions = OutputOptions(),
) -> None:
    """Compare scenarios on shared seeds, or a forecast with a simulation.

    Args:
        sources: A scenario file with [variants], or several scenario files with the baseline
            first; options apply to all. Or the result folders of a forecast and a simulation.
    """
    output.reserve()
    if any(source.is_dir() for source in sources):
        output.deliver(_compare_folders(sources))
        return
    requests = [options.request(source) for source in sources]
    stems = [source.stem for source in sources]
    names = stems if len(set(stems)) == len(stems) else list(map(str, sources))
    scenarios = {}
    for name, request in zip(names, requests, strict=True):
        scenarios[name if len(sources) > 1 else "baseline"] = request.scenario
        prefix = f"{name}: " if len(sources) > 1 else ""
        scenarios |= {prefix + variant: value for variant, value in request.variants.items()}
    if len(scenarios) < 2:
        raise InputError(f"{sources[0]} is one scenario. Add [variants] to it, or a second file.")
    output.deliver(epinvade.compare(scenarios, **run.arguments(requests[0])))


def _compare_folders(folders: list[Path]) -> "epinvade.Result":
    results = [epinvade.load(folder) for folder in folders]
    forecasts = [result for result in results if isinstance(result, epinvade.Forecast)]
    simulations = [result for result in results if isinstance(result, epinvade.Simulation)]
    if len(results) != 2 or not forecasts or not simulations:
        raise InputError(
            "Give one forecast folder and one simulate folder. To compare two simulations, "
            "give the scenario.toml of each."
        )
    return forecasts[0].compare(simulations[0])

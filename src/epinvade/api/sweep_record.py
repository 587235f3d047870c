"""A sweep's runs as a result: the tidy table, the formula's line and the words."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epinvade.api.ensembles import run_warnings
from epinvade.ensemble.scheduling import runs_frame
from epinvade.ensemble.study import EnginesUsed, StudyRunner
from epinvade.ensemble.summaries import headline
from epinvade.errors import InputError, counted
from epinvade.formulas.mapping import r_star
from epinvade.model.axes import MOST_CURVES, Axis, grid_points
from epinvade.model.caveats import caveats, roles_taken
from epinvade.model.network import Network
from epinvade.model.record import Record
from epinvade.model.scenario import Scenario
from epinvade.model.units import format_days, typed_days
from epinvade.numerics.arrays import Records
from epinvade.report import wording
from epinvade.report.wording import number, percent, with_error

_FORMULA_STEPS = (41, 17)
_MOST_FORMULA_POINTS = 3000
_MOST_LINES = 40


def sweep_record(
    base: Scenario,
    runner: StudyRunner,
    axes: Sequence[Axis],
    rows: Records,
    engines: EnginesUsed,
    versions: Sequence[str],
) -> Record:
    """The result of a complete sweep."""
    study, names = runner.study, [axis.name for axis in axes]
    rows = rows[np.argsort(rows["point"], kind="stable")]
    parts = np.split(rows, len(study.scenarios))
    points, frames = [], []
    for scenario, (named, _), part in zip(study.scenarios, grid_points(axes), parts, strict=True):
        runs = runs_frame(scenario, part)
        network = scenario.network
        points.append(
            {
                "values": named,
                "runs": len(runs),
                "places": len(network) if isinstance(network, Network) else network.nodes,
                "seed": study.seed,
                **headline(runs),
                "cut_short": int(runs["cut_short"].sum()),
                "r_star": _r_star(scenario, {}),
                "step": scenario.step,
            }
        )
        frames.append(pd.DataFrame(named | {name: runs[name] for name in runs.columns}))

    first = study.scenarios[0]
    filled = {"invaded_at": first.invaded_at, "network_seed": getattr(first.network, "seed", None)}
    base = base.with_options(**{name: value for name, value in filled.items() if value is not None})
    drawn = _drawing_order(axes)
    tables = {
        "points": pd.DataFrame(map(_flat, points)),
        "runs": pd.concat(frames, ignore_index=True),
    }
    if tables["points"]["r_star"].notna().any():
        tables["formula"] = _formula_grid(base, drawn)
    network = runner.network(0, 0).network
    spans = [
        wording.r0_range(scenario, network)
        for scenario in study.scenarios
        if scenario.network == first.network
    ]
    summary = {
        "runs": len(parts[0]),
        "seed": study.seed,
        "invaded_at": first.invaded_at,
        "local_r0": {"min": min(s["min"] for s in spans), "max": max(s["max"] for s in spans)},
        "axes": [
            {
                "name": axis.name,
                "unit": axis.unit,
                "log": axis.is_logarithmic,
                "values": axis.values,
            }
            for axis in drawn
        ],
        "points": points,
        "roles": roles_taken(first),
        "engine_used": engines.name,
    }
    warnings = [
        *_caveats(study.scenarios, axes, network),
        *run_warnings(tables["runs"], engines),
    ]
    outcomes = tables["runs"][["cases", "days", "invaded_places"]].to_numpy()
    outcomes = outcomes.reshape(*(len(axis.values) for axis in axes), -1)
    for dimension, axis in enumerate(axes):
        if len(axis.values) > 1 and not np.ptp(outcomes, axis=dimension).any():
            warnings.append(
                f"No run changes with {axis.name}. Check that the scenario depends on it."
            )
    if len(versions) > 1:
        warnings.append(
            f"The runs come from epinvade {' and '.join(versions)}. They share a distribution, "
            "but one version alone would not repeat their numbers."
        )
    if "formula" in tables and isinstance(base.network, Network):
        warnings.append(
            "R* is the papers' formula, which can be far off on a real network. "
            "`threshold` gives a better answer."
        )
    return Record(
        kind="sweep",
        words=tuple(_words(summary, names, base)),
        summary=summary,
        tables=tables,
        warnings=tuple(warnings),
        scenario=base,
    )


def _caveats(
    scenarios: Sequence[Scenario], axes: Sequence[Axis], network: Network
) -> Iterator[str]:
    """The warnings at the grid's corners, each kind once, and whether the points differ in step."""
    corners = [
        (", ".join(f"{name} {value:.4g}" for name, value in named.items()), scenario)
        for scenario, (named, _) in zip(scenarios, grid_points(axes), strict=True)
        if all(named[axis.name] in (min(axis.values), max(axis.values)) for axis in axes)
        if scenario.network == scenarios[0].network
    ]
    found = [(where, text) for where, scenario in corners for text in caveats(scenario, network)]
    # Sentences that differ only in their figures are of one kind, and the last stands for it.
    kinds = {re.sub(r"[\d.,]+\w*", "", text): (where, text) for where, text in found}
    for where, text in kinds.values():
        everywhere = sum(text == other for _, other in found) == len(corners)
        yield text if everywhere else f"At {where}: {text}"
    steps = [scenario.step or 0.0 for scenario in scenarios]
    if min(steps) < max(steps) and "step" not in (axis.name for axis in axes):
        yield (
            f"The points differ in step, from {format_days(min(steps))} to "
            f"{format_days(max(steps))}, and the step is part of the model. For one step at all "
            f"points, give --step {typed_days(min(steps))}."
        )


def _flat(point: dict[str, Any]) -> dict[str, Any]:
    row = {**point["values"], "runs": point["runs"]}
    for name in ("invaded_fraction", "attack_rate", "days"):
        row[name], row[f"{name}_se"] = point[name]["mean"], point[name]["se"]
    return row | {"cut_short": point["cut_short"], "r_star": point["r_star"]}


def _drawing_order(axes: Sequence[Axis]) -> list[Axis]:
    """The axis to draw across comes first: the first given, unless it has only a few values."""
    return sorted(axes, key=lambda axis: -min(len(axis.values), MOST_CURVES + 1))


def _r_star(scenario: Scenario, options: dict[str, Any]) -> float:
    try:
        return r_star(scenario.with_options(**options) if options else scenario)
    except InputError:
        return math.nan


def _formula_grid(base: Scenario, axes: Sequence[Axis]) -> pd.DataFrame:
    """R* on a finer grid than the runs', along the axes that are drawn as continuous."""
    fine = [axes[0].refined(_FORMULA_STEPS[0]), *axes[1:]]
    if len(axes) > 1 and len(axes[1].values) > MOST_CURVES:
        fine[1] = axes[1].refined(max(_FORMULA_STEPS[1], len(axes[1].values)))
    if math.prod(len(axis.values) for axis in fine) > _MOST_FORMULA_POINTS:
        fine = list(axes)
    rows = [{**named, "r_star": _r_star(base, options)} for named, options in grid_points(fine)]
    return pd.DataFrame(rows)


def _words(summary: dict[str, Any], names: Sequence[str], base: Scenario) -> Iterator[str]:
    points = summary["points"]
    invaded = [point["invaded_fraction"]["mean"] for point in points]
    yield (
        f"Over {counted(len(points), 'point')} of {' and '.join(names)}, the outbreak invades from "
        f"{percent(min(invaded))} to {percent(max(invaded))} of the places on average."
    )
    for point in points if len(points) <= _MOST_LINES else ():
        where = ", ".join(f"{name} {value:.4g}" for name, value in point["values"].items())
        places, people = (
            with_error(percent(point[key]["mean"]), point[key]["se"], as_percent=True)
            for key in ("invaded_fraction", "attack_rate")
        )
        formula = "" if math.isnan(point["r_star"]) else f"; R* is {number(point['r_star'])}"
        yield f"At {where}: {places} of places, {people} of people{formula}."
    yield wording.r0_sentence(summary["local_r0"])
    yield from wording.roles_sentence(base, summary["roles"])
    rule = (
        ""
        if "invaded_at" in names
        else f" A place is invaded with {wording.invasion_rule(summary['invaded_at'])}."
    )
    yield f"{counted(summary['runs'], 'run')} a point from seed {summary['seed']}.{rule}"

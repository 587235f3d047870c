"""The papers' formulas as an answer to `threshold`."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from epinvade.formulas.assumptions import failed_assumptions, why_nothing_invades
from epinvade.formulas.commuting import CommutingFormula
from epinvade.formulas.diffusion import DiffusionFormula
from epinvade.formulas.formula import Formula, column
from epinvade.formulas.mapping import build_formula, is_unlinked, mean_transmission
from epinvade.model import local
from epinvade.model.caveats import roles_taken
from epinvade.model.network import Network
from epinvade.model.record import Record
from epinvade.model.scenario import Scenario
from epinvade.model.simple import simple_disease
from epinvade.model.synthetic import Poisson, ScaleFree
from epinvade.model.units import format_days

_HEAD = {"method": "formula", "criterion": "R* = 1"}
_SOURCES = {
    "diffusion": "Tizzoni et al. (2015), Eq. 5",
    "commuting": "Balcan and Vespignani (2011), Eq. 4",
}


def formula_record(scenario: Scenario) -> Record:
    """The threshold by the published and the refined formula, and which assumptions fail."""
    simple_disease(scenario)
    if is_unlinked(scenario):
        nothing = {"critical_travel": math.inf, "r_star": 0.0, "reason": "no place has a link"}
        words = ("Nothing invades at any level of travel: no place has a link.",)
        summary = {**_HEAD, **nothing, "refined": nothing}
        return Record(kind="threshold", words=words, summary=summary, scenario=scenario)
    formula = build_formula(scenario)
    summary = {
        **_HEAD,
        **_threshold(formula),
        "refined": _threshold(formula.replace(variant="refined")),
        "travel": scenario.travel,
        "roles": roles_taken(scenario),
        "mobility": scenario.mobility.kind,
        "places": int(formula.degrees.nodes),
        "mean_degree": float(formula.degrees.moment(1)),
        "local_r0": _local_r0(scenario, formula),
        "critical_degree": float(formula.critical_degree()),
        **_critical_transmission(scenario, formula),
        **_particulars(scenario, formula),
    }
    return Record(
        kind="threshold",
        words=(*_answer(summary), *_other_thresholds(summary), *_basis(scenario, summary)),
        summary=summary,
        warnings=tuple(failed_assumptions(scenario, formula, float(formula.critical_travel()))),
        scenario=scenario,
    )


def _threshold(formula: Formula) -> dict[str, Any]:
    critical = float(formula.critical_travel())
    return {
        "critical_travel": critical,
        "r_star": None if formula.travel is None else float(formula.r_star()),
        "reason": why_nothing_invades(formula) if math.isinf(critical) else None,
    }


def _local_r0(scenario: Scenario, formula: Formula) -> dict[str, float]:
    network, degrees = scenario.network, formula.degrees
    if isinstance(network, Network):
        values = local.local_r0(scenario, network)[network.population > 0]
    elif isinstance(network, Poisson):
        # The distribution has no end, so take the degrees that the network is likely to have.
        below, above = np.cumsum(degrees.share), np.cumsum(degrees.share[::-1])[::-1]
        likely = np.minimum(below, above)
        values = formula.local_r0(degrees.degree[likely >= min(0.5 / network.nodes, likely.max())])
    else:
        values = formula.local_r0(degrees.degree)
    return {"min": float(values.min()), "max": float(values.max())}


def _critical_transmission(scenario: Scenario, formula: Formula) -> dict[str, float | None]:
    if scenario.travel is None:
        return {"critical_beta": None, "critical_r0": None}
    factor = mean_transmission(scenario)
    beta = float(formula.critical_beta()) / factor if factor else math.inf
    return {"critical_beta": beta, "critical_r0": beta / column(formula.mu).item()}


def _particulars(
    scenario: Scenario, formula: DiffusionFormula | CommutingFormula
) -> dict[str, Any]:
    more: dict[str, Any] = {}
    if isinstance(formula, CommutingFormula):
        more["critical_rho"] = float(formula.critical_rho())
        more["critical_stay"] = None if scenario.travel is None else float(formula.critical_stay())
    elif isinstance(scenario.network, ScaleFree) and formula.layout == "diffusion":
        more["size_scaling"] = {k: v.item() for k, v in formula.size_scaling()._asdict().items()}
    if isinstance(scenario.network, Network):
        more["mapping"] = {
            "mean_population": formula.mean_population,
            "leaving_rate": formula.leaving_rate,
            "theta": formula.theta if isinstance(formula, DiffusionFormula) else None,
        }
    return more


def _answer(summary: dict[str, Any]) -> Iterator[str]:
    refined = summary["refined"]
    if summary["reason"]:
        yield f"Nothing invades at any level of travel: {summary['reason']}."
    else:
        yield f"The outbreak can invade when travel is above {summary['critical_travel']:.4g}."
    lead = "By the refined formula, with the exact final size and take-off chance,"
    if not refined["reason"]:
        yield f"{lead} it can invade above {refined['critical_travel']:.4g}."
    elif refined["reason"] != summary["reason"]:
        yield f"{lead} nothing invades: {refined['reason']}."
    if summary["travel"] is not None:
        yield (
            f"At travel {summary['travel']:g}, R* is {summary['r_star']:.4g} "
            f"(refined: {refined['r_star']:.4g}). Invasion needs R* above 1."
        )


def _other_thresholds(summary: dict[str, Any]) -> Iterator[str]:
    def known(key: str) -> bool:
        return summary.get(key) is not None and math.isfinite(summary[key])

    if known("critical_beta"):
        yield (
            f"At this travel it can invade when R0 is above {summary['critical_r0']:.5g} "
            f"(beta {summary['critical_beta']:.5g} a day)."
        )
    if known("critical_rho"):
        stay = summary["critical_stay"]
        here = f"; at this travel, a stay of {format_days(float(f'{stay:.3g}'))}" if stay else ""
        yield (
            f"The critical rho, travel times stay in days, is {summary['critical_rho']:.4g}"
            f"{here if known('critical_stay') else ''}."
        )
    if (scaling := summary.get("size_scaling")) and scaling["holds"]:
        yield f"Among very many places the threshold goes as nodes^{scaling['slope']:.3g}."


def _basis(scenario: Scenario, summary: dict[str, Any]) -> Iterator[str]:
    low, high = summary["local_r0"].values()
    if math.isclose(low, high):
        yield f"Local R0 is {low:.4g} everywhere."
    else:
        crossing = 1 <= summary["critical_degree"] < summary["places"]
        note = f" It is 1, after any immunity, at degree {summary['critical_degree']:.4g}."
        yield f"Local R0 runs from {low:.4g} to {high:.4g}.{note if crossing else ''}"
    extended = summary["mobility"] == "commuting" and scenario.disease.contact_exponent != 0
    yield (
        f"Formula: {_SOURCES[summary['mobility']]}{' with contact scaling' if extended else ''}, "
        f"on the {'' if 'mapping' in summary else 'ideal '}degrees of {summary['places']:,} places "
        f"(mean degree {summary['mean_degree']:.3g})."
    )
    if mapping := summary.get("mapping"):
        theta = "" if mapping["theta"] is None else f"; it takes theta as {mapping['theta']:.3g}"
        yield (
            f"The mean place has {mapping['mean_population']:,.0f} people, of whom "
            f"{100 * mapping['leaving_rate']:.3g}% leave in a day at travel 1{theta}."
        )

"""The level of travel at which an outbreak invades."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from epinvade.api.result import Result
from epinvade.api.settings import require_scenario
from epinvade.errors import InputError, did_you_mean
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario
from epinvade.model.units import parse_share

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Method = Literal["formula", "percolation", "simulation"]

_METHODS = ("formula", "percolation", "simulation")
_REACH = "10%"


class Threshold(Result):
    """The critical travel, by one method."""

    @property
    def method(self) -> str:
        """How it was found: "formula", "percolation" or "simulation"."""
        return str(self._record.summary["method"])

    @property
    def critical_travel(self) -> float | None:
        """The level of `travel`. None if no level invades, and 0 if none contains."""
        critical: float | None = self.summary["critical_travel"]
        return critical

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95% interval that sampling leaves. None for a formula, or if nothing invades."""
        ends = self.summary.get("interval")
        if ends is None:
            return None
        return ends["low"], float("inf") if ends["high"] is None else ends["high"]

    @property
    def levels(self) -> pd.DataFrame:
        """Invasion at each level of travel, among the outbreaks that take off."""
        if "levels" not in self.tables:
            raise InputError('A formula has no table of levels. Use method="percolation".')
        return self.tables["levels"]

    def plot(self) -> Figure:
        """The curve of invasion against travel."""
        from epinvade.report.pictures.threshold import plot_invasion

        if (figure := plot_invasion(self._record)) is None:
            raise InputError('A formula has no curve to draw. Use method="percolation".')
        return figure


def threshold(
    scenario: Scenario,
    *,
    method: Method | None = None,
    reach: float | str = _REACH,
    runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Threshold:
    """Find the level of travel at which an outbreak invades.

    "percolation", the default on data, and "simulation" both find where half of the outbreaks
    that take off at the start invade the share `reach` of the places. They judge by about `runs`
    such outbreaks (1,000 and 400). A place is invaded at 5% unless the scenario says otherwise.
    "formula", the default on a synthetic network, solves the papers' R* = 1. Only "simulation"
    covers every scenario, and only it can use a Dask `scheduler`.
    """
    require_scenario(scenario)
    if method is None:
        method = "percolation" if isinstance(scenario.network, Network) else "formula"
    if method not in _METHODS:
        hint = did_you_mean(str(method), _METHODS) or f" Choose from {', '.join(_METHODS)}."
        raise InputError(f'"{method}" is not a method.{hint}')
    share = _reach(reach)
    if scheduler is not None and method != "simulation":
        raise InputError(f"The {method} method runs on one machine. Remove the scheduler.")
    if method == "formula":
        from epinvade.api.formula import formula_record

        if share != parse_share(_REACH):
            raise InputError(
                "The formula's criterion is R* = 1, so it has no reach. "
                "Remove reach, or use --method percolation."
            )
        return Threshold(formula_record(scenario))

    from epinvade.api.sampled_threshold import percolation_record, simulation_record

    if method == "percolation":
        return Threshold(percolation_record(scenario, share, runs, seed, workers))
    return Threshold(simulation_record(scenario, share, runs, seed, workers, scheduler))


def _reach(reach: float | str) -> float:
    try:
        share = parse_share(reach)
    except InputError as error:
        raise InputError(f"reach: {error}") from None
    if share == 0:
        raise InputError(
            "reach: every outbreak reaches 0% of the places. Give a share such as 10%."
        )
    return share

"""What a recipe is given, and what it hands back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

import epinvade as ep
from epinvade.papers.catalogue import Size
from epinvade.papers.intervals import summarise


class Output(NamedTuple):
    """A picture, the numbers in it, and the sentences that state its setting."""

    figure: Figure
    data: pd.DataFrame
    setting: str


@dataclass(frozen=True, kw_only=True)
class Job:
    """One figure's folder, size and inputs, with the user's choice of how to run."""

    folder: Path
    size: Size
    seed: int
    workers: int | None
    scheduler: Any
    overwrite: bool
    contacts: ep.Contacts | None
    network: ep.Network | None
    warnings: list[str] = field(default_factory=list)

    @property
    def running(self) -> dict[str, Any]:
        """The keyword arguments that `simulate` and `sweep` share."""
        return {"seed": self.seed, "workers": self.workers, "scheduler": self.scheduler}

    def keep(self, scenario: ep.Scenario, name: str = "scenario") -> ep.Scenario:
        """The scenario, after writing it to the figure's folder."""
        ep.write_scenario(scenario, self.folder / f"{name}.toml", overwrite=True)
        return scenario

    def sweep(self, scenario: ep.Scenario, vary: Mapping[str, str | Iterable[Any]]) -> pd.DataFrame:
        """Each point's invasion with its intervals, from a sweep that resumes."""
        result = ep.sweep(
            self.keep(scenario),
            vary=vary,
            runs=self.size.runs,
            out=self.folder / "sweep",
            overwrite=self.overwrite,
            **self.running,
        )
        self.warnings.extend(result.warnings)
        return summarise(result.runs, list(vary), seed=self.seed)

    def effort(self) -> str:
        """The size in words."""
        size = self.size
        return f"V = {size.nodes:,}, {size.runs:,} runs a point over {size.networks} networks"

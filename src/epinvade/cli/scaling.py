"""`epinvade scaling`."""

from dataclasses import asdict
from pathlib import Path

import epinvade
from epinvade.cli.options import Options, OutputOptions, TableOptions


class ScalingOptions(Options):
    """The keyword arguments of `fit_scaling`."""

    population: str | None = None
    """The column of populations, by name or by number from 1 (population)."""
    value: str | None = None
    """The column of values (value, or the only other column of numbers)."""
    rows: list[str] | None = None
    """Rows to keep, as year=2019."""
    resamples: int = 2000
    """Resamples of the areas for the bootstrap interval (2000)."""
    seed: int = 0
    """Seed of the resamples (0)."""


def scaling(
    table: Path,
    /,
    *,
    options: ScalingOptions = ScalingOptions(),
    tables: TableOptions = TableOptions(),
    output: OutputOptions = OutputOptions(),
) -> None:
    """Fit a scaling exponent to a table of populations and values.

    Args:
        table: A table with a row for each area.
    """
    output.reserve()
    output.deliver(epinvade.fit_scaling(table, **asdict(options), **asdict(tables)))

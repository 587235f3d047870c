"""`epinvade scaling`."""

from dataclasses import asdict
from pathlib import Path

import epinvade
from epinvade.cli.output import OutputOptions
from epinvade.cli.table_options import TableOptions


def scaling(
    table: Path,
    /,
    *,
    population: str | None = None,
    value: str | None = None,
    rows: list[str] | None = None,
    resamples: int = 2000,
    seed: int = 0,
    tables: TableOptions = TableOptions(),
    output: OutputOptions = OutputOptions(),
) -> None:
    """Fit a scaling exponent to a table of populations and values.

    Args:
        table: A table with a row for each area.
        population: The column of populations, by name or by number from 1 (population).
        value: The column of values (value, or the only other column of numbers).
        rows: Rows to keep, as year=2019.
        resamples: Resamples of the areas for the bootstrap interval (2000).
        seed: Seed of the resamples (0).
    """
    output.reserve()
    result = epinvade.fit_scaling(
        table,
        population=population,
        value=value,
        rows=rows,
        resamples=resamples,
        seed=seed,
        **asdict(tables),
    )
    output.deliver(result)

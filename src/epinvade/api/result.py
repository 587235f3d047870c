"""What every verb returns."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from epinvade.errors import InputError
from epinvade.io import strict_json
from epinvade.io.folder import read_folder, write_elsewhere, write_folder
from epinvade.model.record import Record

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from epinvade.model.scenario import Scenario

FilePath = str | PathLike[str]


class Result:
    """A result with its inputs. Printed, it reads as a few plain sentences."""

    def __init__(self, record: Record) -> None:
        self._record = record

    @property
    def summary(self) -> dict[str, Any]:
        """The headline numbers, as `--json` prints them."""
        summary: dict[str, Any] = strict_json.plain(self._record.summary)
        return summary

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """Every table of the result, by name."""
        return self._record.tables

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to keep in mind when reading the result."""
        return self._record.warnings

    @property
    def scenario(self) -> Scenario | None:
        """The scenario with its defaults filled in, if the result has one."""
        return self._record.scenario

    def save(self, folder: FilePath, *, overwrite: bool = False) -> None:
        """Write the result folder that `load` reads, with its report and pictures.

        Args:
            folder: Where to write; it is made if need be.
            overwrite: Replace a result that is already there.
        """
        write_folder(self._record, Path(folder), overwrite=overwrite, add_views=self._add_views)

    def to_xarray(self, table: str | None = None) -> xr.Dataset:
        """The tables as one dataset, over dimensions such as run, place and day.

        Args:
            table: The name of one of `tables`, to convert only that.
        """
        from epinvade.io.exports import to_dataset

        dataset: xr.Dataset = to_dataset(self._record, table)
        return dataset

    def _add_views(self, folder: Path) -> None:
        from epinvade.report.page import write_views

        write_views(self._record, folder)

    def __str__(self) -> str:
        return "\n".join(self._record.words)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._record.words[0]}>"

    def _repr_html_(self) -> str:
        from epinvade.report.page import notebook_html

        return notebook_html(self._record)


def table_property(name: str) -> pd.DataFrame:
    """A property of a result that gives one of its tables, and is typed as that table."""
    return cast("pd.DataFrame", property(lambda result: result.tables[name]))


def record_of(result: Result | FilePath) -> Record:
    """The record of a result, or of a result folder."""
    return result._record if isinstance(result, Result) else read_folder(Path(result))


def save_or_rescue(result: Result, out: Path, *, overwrite: bool) -> None:
    """Save a result that ends with the process. If `out` fails, the error says where it is kept."""
    try:
        result.save(out, overwrite=overwrite)
    except Exception as error:
        cause = error.__cause__ if isinstance(error, InputError) else repr(error)
        reason = getattr(cause, "strerror", None) or cause
        fault = f"{out} could not be written: {reason}." if cause else str(error)
        if (kept := write_elsewhere(result._record, out, result._add_views)) is None:
            raise InputError(
                f"{fault} Nor could the result be kept anywhere else. Free some space, and run "
                "the command again."
            ) from error
        raise InputError(f"{fault} The result is kept in {kept} instead.") from error

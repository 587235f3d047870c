"""`epinvade export`."""

from pathlib import Path
from typing import Literal

import epinvade
from epinvade.io import strict_json


def export(
    folder: Path,
    /,
    *,
    out: Path | None = None,
    format: Literal["csv", "xlsx", "geojson"] | None = None,
    table: str | None = None,
    overwrite: bool = False,
    json: bool = False,
) -> None:
    """Write a result folder's tables as CSV, xlsx or GeoJSON.

    Args:
        folder: A result folder, as made by --out.
        out: A file ending in .csv, .xlsx or .geojson, or a folder (FOLDER-export).
        format: The format of the files in a folder (csv).
        table: Write only this table. One .csv or .geojson file takes the places by default.
        overwrite: Replace files that exist.
        json: Print the files written as JSON.
    """
    # Not inside the result, where --overwrite would later refuse to delete the files.
    named = folder if folder.name not in ("", "..") else folder.resolve()
    target = out or named.parent / f"{named.name}-export"
    files = epinvade.export(folder, target, format=format, table=table, overwrite=overwrite)
    names = [str(path) for path in files]
    print(strict_json.dumps({"files": names}) if json else "\n".join(names))

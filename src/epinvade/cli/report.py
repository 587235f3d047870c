"""`epinvade report`."""

from pathlib import Path

import epinvade


def report(folder: Path, /, *, out: Path | None = None, overwrite: bool = False) -> None:
    """Write a result folder's HTML page. It is one file that works offline.

    Args:
        folder: A result folder, made by --out.
        out: The file to write (report.html in the folder, which is written again).
        overwrite: Replace a file that is already at --out.
    """
    print(epinvade.write_report(folder, out, overwrite=overwrite))

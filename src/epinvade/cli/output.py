"""Where a result goes: words or JSON on standard output, and a folder if asked."""

import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cyclopts import Group, Parameter

from epinvade.errors import InputError
from epinvade.io import strict_json

if TYPE_CHECKING:
    from epinvade.api.result import Result


@Parameter(name="*", group=Group("Output", sort_key=9))
@dataclass(frozen=True, kw_only=True)
class OutputOptions:
    """What to do with the result."""

    out: Path | None = None
    """Write the result folder here, with report.html."""
    overwrite: bool = False
    """Replace a result that is already in --out."""
    json: bool = False
    """Print JSON instead of words."""

    def reserve(self) -> None:
        """Refuse an unusable folder before the work starts."""
        from epinvade.io.folder import check_destination

        if self.out is not None:
            check_destination(self.out, overwrite=self.overwrite)

    def deliver(self, result: "Result") -> None:
        """Save the result if asked, and only then print it, since printing can fail."""
        from epinvade.api.result import save_or_rescue

        try:
            if self.out is not None:
                save_or_rescue(result, self.out, overwrite=self.overwrite)
        except InputError:
            with suppress(OSError):
                self.show(result)
            raise
        self.show(result)
        self.point_to_folder()

    def show(self, result: "Result") -> None:
        """Print the result, with its warnings on standard error."""
        for warning in result.warnings:
            print(f"note: {warning}", file=sys.stderr)
        print(strict_json.dumps(result.summary) if self.json else result, flush=True)

    def point_to_folder(self) -> None:
        """Say where the saved result is."""
        if self.out is not None:
            print(f"Saved in {self.out}; open {self.out / 'report.html'}.", file=sys.stderr)

"""The `epinvade` command."""

import gc
import os
import sys
from collections.abc import Sequence

from cyclopts import App, CycloptsError, Parameter

from epinvade import __version__
from epinvade.errors import InputError

# A verb's module is imported only when it runs, so that the overview appears at once.
_VERBS = {
    "simulate": "Simulate an outbreak many times.",
    "threshold": "Find the level of travel at which an outbreak invades.",
    "forecast": "Give each place's chance and day of invasion, without simulating.",
    "sweep": "Simulate over a grid of values.",
    "compare": "Compare scenarios on shared seeds, or a forecast with a simulation.",
    "network": "Check and describe a network.",
    "contacts": "Measure how contacts scale with population, from logs.",
    "scaling": "Fit a scaling exponent to a table of populations and values.",
    "basins": "Divide population among airports.",
    "reproduce": "Compute the figures of the two papers.",
    "report": "Write a result folder's HTML page.",
    "export": "Write a result folder's tables as CSV, xlsx or GeoJSON.",
}
_INTERRUPTED = 130

app = App(
    name="epinvade",
    help="Whether a contagion invades a network of places, at what travel, where and when.",
    version=__version__,
    help_format="plaintext",
    default_parameter=Parameter(negative=(), show_default=False),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
for position, (verb, purpose) in enumerate(_VERBS.items()):
    app.command(f"epinvade.cli.{verb}:{verb}", name=verb, help=purpose, sort_key=position)


def run() -> None:
    """The console script."""
    # Start-up is mostly imports, whose objects last; collecting less often saves a tenth of it.
    gc.set_threshold(50_000)
    status = main()
    if status == _INTERRUPTED:
        # Compilation cannot be interrupted, and an ordinary exit would wait for its thread.
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    try:
        app(arguments, exit_on_error=False, print_error=False)
        sys.stdout.flush()
    except (InputError, CycloptsError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt as interrupt:
        print(" ".join(["Stopped.", *getattr(interrupt, "__notes__", [])]), file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        # The reader, such as `head`, has left; this keeps Python's last flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0

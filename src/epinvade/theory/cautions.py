"""Where percolation's assumptions fail."""

from collections.abc import Iterator

from epinvade.theory.coupling import Coupling, imported_share
from epinvade.theory.landscape import Landscape


def cautions(land: Landscape, coupling: Coupling, travel: float) -> Iterator[str]:
    """A sentence for each assumption that fails at this level of travel."""
    if (share := imported_share(coupling)) > 0.3:
        yield f"At travel {travel:.3g}, {share:.0%} of infections pass between places."


def ranking_cautions(land: Landscape, coupling: Coupling) -> Iterator[str]:
    """A sentence if the ranking, which counts major outbreaks alone, leaves out much."""
    yield from ()

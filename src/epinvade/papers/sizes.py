"""How much each simulated figure computes: the only difference between quick and full."""

from typing import NamedTuple


class Size(NamedTuple):
    """The effort spent on one figure. The US counties have no `nodes` or `networks`."""

    runs: int
    points: int = 10
    """Values along each axis."""
    nodes: int = 0
    networks: int = 1


# Balcan and Vespignani's article gives no run counts, so those of the full setting are ours.
SIZES = {
    "quick": {
        "tizzoni-2b": Size(nodes=10_000, networks=10, runs=2000),
        "tizzoni-3a": Size(nodes=2000, networks=4, runs=200, points=9),
        "tizzoni-3b": Size(nodes=2000, networks=4, runs=100, points=9),
        "tizzoni-s8": Size(nodes=100_000, networks=4, runs=500),
        "balcan-3b": Size(nodes=1000, networks=4, runs=12, points=7),
        "balcan-4a": Size(nodes=3000, networks=4, runs=24),
        "balcan-4b": Size(runs=12),
        "balcan-4c": Size(runs=8),
        "typical-r0": Size(nodes=10_000, networks=10, runs=30),
    },
    "full": {
        "tizzoni-2b": Size(nodes=100_000, networks=60, runs=2000),
        "tizzoni-3a": Size(nodes=100_000, networks=60, runs=2000, points=13),
        "tizzoni-3b": Size(nodes=100_000, networks=60, runs=2000, points=13),
        "tizzoni-s8": Size(nodes=100_000, networks=60, runs=2000),
        "balcan-3b": Size(nodes=10_000, networks=20, runs=200, points=13),
        "balcan-4a": Size(nodes=10_000, networks=20, runs=500, points=19),
        "balcan-4b": Size(runs=200, points=19),
        "balcan-4c": Size(runs=100),
        "typical-r0": Size(nodes=100_000, networks=60, runs=300),
    },
}

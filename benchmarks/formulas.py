"""Time and memory of building synthetic networks, and of a formula's whole command.

    python benchmarks/formulas.py

Each measurement is made in a fresh process. It needs Linux or macOS.
"""

import subprocess
import sys
import time

NETWORKS = (
    "ScaleFree(nodes=100_000, layout='diffusion')",
    "ScaleFree(nodes=100_000, layout='diffusion', degree_exponent=1.5)",
    "Poisson(nodes=100_000, layout='commuting', mean_degree=5.9)",
    "ScaleFree(nodes=1_000_000, layout='diffusion')",
    "ScaleFree(nodes=1_000_000, layout='diffusion', degree_exponent=1.5)",
)
BUILD = """
import resource, sys, time
from epinvade import Poisson, ScaleFree, build_network
spec, start = {spec}, time.perf_counter()
network = build_network(spec, seed=1)
seconds = time.perf_counter() - start
unit = 1 if sys.platform == "darwin" else 1024
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
print(f"{{len(network.flow):,}} links, {{seconds:.2f}} s, peak {{peak / 1e6:.0f}} MB")
"""
FORMULA = "threshold --method formula --network scale-free --r0 1.25 --mu 0.3 --travel 1e-6"


def run(*arguments: str) -> tuple[str, float]:
    """The output of Python with these arguments, and its wall time."""
    start = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)
    return done.stdout.strip(), time.perf_counter() - start


def main() -> None:
    for spec in NETWORKS:
        print(f"{spec}: {run('-c', BUILD.format(spec=spec))[0]}")
    for nodes in (10**5, 10**12):
        times = sorted(
            run("-m", "epinvade", *FORMULA.split(), f"--nodes={nodes}")[1] for _ in range(5)
        )
        print(f"The formula's command at {nodes:,} places: {times[2]:.2f} s (median of 5)")


if __name__ == "__main__":
    main()

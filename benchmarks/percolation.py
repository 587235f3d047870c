"""Percolation against simulation on the US counties: CPU time for the same precision.

    python benchmarks/percolation.py [--runs 8]

The variance of a mean falls as 1 / runs, and a sample of either kind has the same variance, so
the ratio for the same precision is that of the time for each outbreak. It is taken from whole
calls on one thread, set-up included and compiling left out. The last line is the wall time of
the threshold command on all cores.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import epinvade as ep

COMMAND = (
    "threshold --network us-counties-2000 --max-distance 125mi --r0 1.25 --infectious-days 3.6 "
    "--initial 100 --seed 1"
)


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    began = time.process_time()
    return call(), time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=8, help="simulated runs at travel 1")
    runs = parser.parse_args().runs
    networks = (
        ep.load_network("us-counties-2000").within(miles=125),
        ep.load_network("us-counties-2015"),
    )
    one = {"seed": 1, "workers": 1}
    for network in networks:
        scenario = ep.Scenario(
            network=network,
            disease=ep.SIR(r0=1.25, infectious_days=3.6),
            starts=[ep.Start(initial=100)],
            invaded_at="5%",
        )
        for verb in (ep.simulate, ep.forecast):
            verb(scenario.with_options(travel=0), runs=1, **one)
        print(network.label)

        found, seconds = timed(partial(ep.threshold, scenario, **one))
        critical = scenario.with_options(travel=found.critical_travel)
        near = timed(partial(ep.simulate, critical, runs=4 * runs, **one))[1] / (4 * runs)
        # A search is granted that it spends every run at the threshold, and none on finding it.
        needed = near * found.summary["runs"]
        print(f"  threshold: {seconds:.2f} s against {needed:.0f} s, {needed / seconds:.0f} times")

        busy = timed(partial(ep.simulate, scenario, runs=runs, **one))[1] / runs
        for name, case, each in (
            ("at the threshold", critical, near),
            ("at travel 1", scenario, busy),
        ):
            forecast, seconds = timed(partial(ep.forecast, case, **one))
            chances, days = (each * forecast.summary[key] for key in ("runs", "timed_runs"))
            print(
                f"  forecast {name}: {seconds:.2f} s; {chances / seconds:.0f} times for chances, "
                f"and {days / seconds:.1f} times if only its arrival days are wanted"
            )
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "epinvade", *COMMAND.split()], check=True, capture_output=True
    )
    print(f"epinvade {COMMAND}: {time.perf_counter() - began:.1f} s")


if __name__ == "__main__":
    main()

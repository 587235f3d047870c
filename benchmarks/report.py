"""How long a result takes to save with its pictures and page, and how large the page is.

Run `python benchmarks/report.py`. Times are CPU seconds, after a first save has loaded the
libraries.
"""

import tempfile
import time
from pathlib import Path

import epinvade as ep


def main() -> None:
    disease = ep.SIR(r0=2, infectious_days=3)
    scenarios = {
        "US counties": ep.Scenario(network=ep.load_network("us-counties-2015"), disease=disease),
        "Scale-free, 100,000 places": ep.Scenario(
            network=ep.ScaleFree(nodes=100_000, layout="diffusion"),
            disease=disease,
            mobility=ep.Diffusion(travel=1e-4),
        ),
    }
    print("| Result | Saving (s) | Page (MB) |\n| --- | --- | --- |")
    for title, scenario in scenarios.items():
        result = ep.simulate(scenario, runs=2, seed=1)
        with tempfile.TemporaryDirectory() as scratch:
            result.save(Path(scratch, "first"))
            began = time.process_time()
            result.save(Path(scratch, "timed"))
            seconds = time.process_time() - began
            megabytes = Path(scratch, "timed", "report.html").stat().st_size / 1e6
        print(f"| {title} | {seconds:.1f} | {megabytes:.1f} |")


if __name__ == "__main__":
    main()

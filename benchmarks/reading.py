"""Time and memory of reading five million flows, and of modelling flows among 35,000 places.

    python benchmarks/reading.py

Each job runs in a process of its own, so that its peak memory is its own. The baseline is what a
user would write with pandas: read both files with ids as text, and look the ids up, with no checks.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import epinvade as ep


def write_tables(folder: Path, places: int, flows: int) -> None:
    """Places like French communes, and random flows between them."""
    chance = np.random.default_rng(1)
    ids = np.array([f"{number:05}" for number in range(places)], dtype=object)
    table = {
        "id": ids,
        "population": 2000 + chance.lognormal(6, 1.5, places).astype(int),
        "lat": chance.uniform(43, 50, places).round(5),
        "lon": chance.uniform(-1, 7, places).round(5),
    }
    pd.DataFrame(table).to_csv(folder / "places.csv", index=False)
    ends = {end: ids[chance.integers(places, size=flows)] for end in ("origin", "destination")}
    sizes = chance.uniform(0.1, 10, flows).round(2)
    pd.DataFrame({**ends, "flow": sizes}).to_csv(folder / "flows.csv", index=False)


def with_pandas(folder: Path) -> int:
    ids = pd.Index(pd.read_csv(folder / "places.csv", dtype={"id": str})["id"])
    flows = pd.read_csv(folder / "flows.csv", dtype={"origin": str, "destination": str})
    return min(len(ids.get_indexer(flows[end])) for end in ("origin", "destination"))


JOBS = {
    "pandas": with_pandas,
    "read_network": lambda f: len(ep.read_network(f / "places.csv", f / "flows.csv").flow),
    "gravity": lambda f: len(ep.gravity_network(ep.read_network(f / "places.csv")).flow),
    "radiation": lambda f: len(ep.radiation_network(ep.read_network(f / "places.csv")).flow),
}


def measure(job: str, folder: Path) -> dict[str, float]:
    started, used = time.perf_counter(), time.process_time()
    links = JOBS[job](folder)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "links": links,
        "seconds": time.perf_counter() - started,
        "cpu_seconds": time.process_time() - used,
        "peak_gb": peak * (1 if sys.platform == "darwin" else 1024) / 1e9,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--places", type=int, default=35_000)
    parser.add_argument("--flows", type=int, default=5_000_000)
    parser.add_argument("--job", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        job, folder = options.job[0], Path(options.job[1])
        if job == "write":
            write_tables(folder, options.places, options.flows)
        else:
            print(json.dumps(measure(job, folder)))
        return
    with tempfile.TemporaryDirectory() as scratch:
        # A child inherits its parent's peak, so even the tables are written in another process.
        command = [sys.executable, __file__, *sys.argv[1:], "--job"]
        subprocess.run([*command, "write", scratch], check=True)
        found = {job: json.loads(subprocess.check_output([*command, job, scratch])) for job in JOBS}
    print(pd.DataFrame.from_dict(found, orient="index").round(2).to_string())
    ratio = found["read_network"]["seconds"] / found["pandas"]["seconds"]
    print(f"read_network takes {ratio:.2f} times as long as pandas.")


if __name__ == "__main__":
    main()

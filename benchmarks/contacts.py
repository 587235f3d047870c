"""Time and peak memory of `epinvade contacts` on generated logs, and how they grow with size.

    python benchmarks/contacts.py                 # 13 million users, 100 million rows
    python benchmarks/contacts.py --users 1300000

The command runs in a process of its own, first at a tenth of the size and then at the whole.
Writing the logs is not timed. At full size they take 4.5 GB of the temporary folder as CSV.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from epinvade.contacts.generated import GeneratedWorld

GAMMA = 1.15
AREAS = 2371  # As many as the paper's basins.


LOGS = ("locations", "interactions")


def write_log(world: GeneratedWorld, log: str, path: Path) -> int:
    """Write one log a block at a time, and count its rows."""
    tables = map(pa.Table.from_pandas, getattr(world, log)())
    first = next(tables)
    kind = pyarrow.parquet.ParquetWriter if path.suffix == ".parquet" else pyarrow.csv.CSVWriter
    rows = 0
    with pa.output_stream(str(path)) as file, kind(file, first.schema) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)
            rows += len(table)
    return rows


def measure(users: int, suffix: str, workers: int | None) -> float:
    """Print one line of figures, and return the seconds taken for each million rows."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        world = GeneratedWorld(users=users, areas=min(AREAS, users // 500), gamma=GAMMA, seed=1)
        (folder / "areas.geojson").write_text(world.geojson())
        paths = [folder / f"{log}{suffix}" for log in LOGS]
        # In other processes, since a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(len(LOGS)) as pool:
            rows = sum(pool.map(write_log, [world] * len(LOGS), LOGS, paths))
        command = [sys.executable, "-m", "epinvade", "contacts", "--json"]
        command += ["--areas", str(folder / "areas.geojson")]
        command += ["--locations", str(paths[0]), "--interactions", str(paths[1])]
        command += ["--workers", str(workers)] if workers else []
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        sys.exit("The command failed.")
    fit = json.loads(output)["internal"]
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(
        f"{users:>12,} {rows:>13,} {seconds:>8.1f} {usage.ru_utime + usage.ru_stime:>8.1f} "
        f"{peak / 1e9:>8.2f}   {fit['gamma']:.4f} ± {fit['se']:.4f}",
        flush=True,
    )
    return seconds / rows * 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--users", type=int, default=13_000_000)
    parser.add_argument("--format", choices=["csv", "csv.gz", "parquet"], default="csv")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    print(f"{'users':>12} {'rows':>13} {'wall s':>8} {'CPU s':>8} {'peak GB':>8}   gamma ({GAMMA})")
    small, large = (
        measure(users, f".{options.format}", options.workers)
        for users in (options.users // 10, options.users)
    )
    print(f"Ten times the rows take {10 * large / small:.1f} times as long.")


if __name__ == "__main__":
    main()

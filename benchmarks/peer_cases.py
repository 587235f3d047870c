"""epinvade against two other simulators, by CPU time on one core.

    python benchmarks/peer_cases.py [gemlib] [epymorph]

Each peer is installed on first use in an environment of its own under .bench/. gemlib needs
Python 3.12 to 3.14 and epymorph 3.11 or 3.12. They are sought on PATH, unless GEMLIB_PYTHON or
EPYMORPH_PYTHON names an interpreter. The scripts in peers/ say where the models differ.
"""

import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import epinvade as ep

PEERS = Path(__file__).resolve().parent / "peers"
ENVIRONMENTS = PEERS.parents[1] / ".bench"
PYTHONS = {"gemlib": ("3.12", "3.13", "3.14"), "epymorph": ("3.11", "3.12")}
SEED = 1
# The share of the attack rate that is put down to the models' differences. It is less than the
# 0.9% by which the county case moves if one side recovers with the chance 1 - exp(-mu * step).
MODEL_ALLOWANCE = 0.005


class PeerTiming(NamedTuple):
    """CPU seconds per run on both sides, and the mean attack rates with their standard errors."""

    peer_seconds: float
    our_seconds: float
    peer_attack_rate: float
    peer_attack_rate_se: float
    our_attack_rate: float
    our_attack_rate_se: float
    peer_version: str


def against_gemlib() -> PeerTiming:
    """A year of commuting between the US counties, with a disease that covers the country."""
    network = ep.load_network("us-counties-2000").within(miles=125)
    case = {"beta": 3 / 3.6, "mu": 1 / 3.6, "stay": 1 / 3, "step": 1 / 3, "days": 365}
    place, initial = "06037", 100
    scenario = ep.Scenario(
        network=network,
        disease=ep.SIR(beta=case["beta"], mu=case["mu"]),
        mobility=ep.Commuting(travel=1, stay=case["stay"]),
        starts=[ep.Start(place, initial=initial)],
        step=case["step"],
        horizon=case["days"],
    )
    arrays = _arrays(scenario, network.locate(place), initial)
    return _race("gemlib", case | arrays, scenario, peer_runs=2, our_runs=30)


def against_epymorph() -> PeerTiming:
    """100 days of diffusion on a scale-free network of 1,000 places."""
    network = ep.build_network(ep.ScaleFree(nodes=1000, layout="diffusion", seed=1))
    case = {"beta": 0.35, "mu": 0.3, "exponent": 0.12, "days": 100}
    largest = int(network.population.argmax())
    initial = round(0.1 * int(network.population[largest]))
    scenario = ep.Scenario(
        network=network,
        disease=ep.SIR(
            beta=case["beta"], mu=case["mu"], contact_exponent=case["exponent"], contact_reference=1
        ),
        mobility=ep.Diffusion(travel=1e-2),
        starts=[ep.Start(network.ids[largest], initial=initial)],
        step=1,
        horizon=case["days"],
    )
    arrays = _arrays(scenario, largest, initial)
    return _race("epymorph", case | arrays, scenario, peer_runs=1, our_runs=1000)


def _arrays(scenario: ep.Scenario, start: int, initial: int) -> dict[str, Any]:
    """The network for a peer. `rate` is a person's daily rate of leaving along each link."""
    network = scenario.network
    return {
        "population": network.population,
        "infected": initial * (np.arange(len(network)) == start),
        "origin": network.origin,
        "destination": network.destination,
        "rate": scenario.travel * network.flow / network.population[network.origin],
    }


def _race(
    peer: str, case: dict[str, Any], scenario: ep.Scenario, *, peer_runs: int, our_runs: int
) -> PeerTiming:
    python = _environment(peer)
    with _one_core(), tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "case.npz"
        np.savez(path, runs=peer_runs, seed=SEED, **case)
        command = [python, PEERS / f"run_{peer}.py", path]
        printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
        ep.simulate(scenario, runs=1, seed=SEED, workers=1)
        start = time.process_time()
        result = ep.simulate(scenario, runs=our_runs, seed=SEED, workers=1)
        our_seconds = (time.process_time() - start) / our_runs

    report = json.loads(printed.splitlines()[-1])
    theirs, ours = np.array(report["attack_rates"]), result.runs["attack_rate"].to_numpy()
    # A peer is too slow for enough runs to measure its spread, which is taken to be ours.
    spread = ours.std(ddof=1)
    timing = PeerTiming(
        peer_seconds=report["seconds"],
        our_seconds=our_seconds,
        peer_attack_rate=float(theirs.mean()),
        peer_attack_rate_se=float(spread / math.sqrt(peer_runs)),
        our_attack_rate=float(ours.mean()),
        our_attack_rate_se=float(spread / math.sqrt(our_runs)),
        peer_version=report["version"],
    )
    _check_agreement(peer, timing)
    return timing


def _check_agreement(peer: str, timing: PeerTiming) -> None:
    noise = 4 * math.hypot(timing.peer_attack_rate_se, timing.our_attack_rate_se)
    allowed = max(noise, MODEL_ALLOWANCE * timing.our_attack_rate)
    if not abs(timing.peer_attack_rate - timing.our_attack_rate) <= allowed:
        raise RuntimeError(
            f"The attack rates differ by more than {allowed:.4f}, so the two sides did not do the "
            f"same work. {_describe(peer, timing)}"
        )


@contextmanager
def _one_core() -> Iterator[None]:
    """Keep this thread, and the processes that it starts, on one core where the system can."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _environment(peer: str) -> Path:
    """The Python of the peer's environment, which is made anew if its requirements changed."""
    requirements, folder = PEERS / f"{peer}.txt", ENVIRONMENTS / peer
    python, installed = folder / "bin" / "python", folder / "installed.txt"
    if not (python.exists() and installed.exists()) or (
        installed.read_text() != requirements.read_text()
    ):
        interpreter = _interpreter(peer)
        print(f"Installing {peer} in {folder}", file=sys.stderr)
        subprocess.run([interpreter, "-m", "venv", "--clear", folder], check=True)
        install = [python, "-m", "pip", "install", "--quiet", "--requirement", requirements]
        subprocess.run(install, stdout=sys.stderr, check=True)
        shutil.copyfile(requirements, installed)
    return python


def _interpreter(peer: str) -> str:
    variable, versions = f"{peer.upper()}_PYTHON", PYTHONS[peer]
    usual = [sys.executable, *(f"python{version}" for version in versions)]
    # Being on PATH is not enough: a version manager's stand-in may refuse to run.
    probe = f"import sys; sys.exit('%d.%d' % sys.version_info[:2] not in {versions})"
    for name in [os.environ[variable]] if os.environ.get(variable) else usual:
        path = shutil.which(name)
        if path and subprocess.run([path, "-c", probe], capture_output=True).returncode == 0:
            return path
    raise RuntimeError(
        f"{peer} needs Python {' or '.join(versions)}. Set {variable} to such an interpreter, "
        "or leave it unset and put one on PATH."
    )


def _describe(peer: str, timing: PeerTiming) -> str:
    return (
        f"{peer} {timing.peer_version}: {timing.peer_seconds:.3g} s a run, attack rate "
        f"{timing.peer_attack_rate:.5f} ± {timing.peer_attack_rate_se:.1g}. "
        f"epinvade: {timing.our_seconds:.3g} s a run, attack rate "
        f"{timing.our_attack_rate:.5f} ± {timing.our_attack_rate_se:.1g}. "
        f"Ratio of times: {timing.peer_seconds / timing.our_seconds:,.1f}."
    )


def main(names: list[str]) -> None:
    cases = {"gemlib": against_gemlib, "epymorph": against_epymorph}
    if not set(names) <= set(cases):
        sys.exit(__doc__)
    for name in names or cases:
        print(_describe(name, cases[name]()), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])

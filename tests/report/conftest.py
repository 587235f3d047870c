import shutil

import numpy as np
import pandas as pd
import pytest
import shapely

import epinvade as ep
from epinvade.model.record import Record

BROWSER_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def _places(count, **known):
    ids = [f"{number:06d}" for number in range(count)]
    given = {"ids": ids, "population": 1000 + np.arange(count), **known}
    return ep.Network.from_arrays(origin=[], destination=[], flow=[], **given)


def _outbreak(network, **changes):
    count = len(network)
    order = np.arange(count, dtype=float)
    reached = order < max(count - 1, 1)
    chance = np.where(reached, 1 - order / count, 0)
    arrival = np.where(reached, 10 * order if count < 100 else order % 100, np.nan)
    places = network.places.filter(["id", "name", "population"]).assign(
        invaded_probability=chance,
        invaded_probability_se=chance / 50,
        arrival_day=arrival,
        arrival_day_low=arrival / 2,
        arrival_day_high=arrival * 2,
        cases=100 * chance,
    )
    day = np.arange(41.0)
    curve = {"day": day}
    for name, mean in {"new_cases": day * (40 - day), "invaded_places": day / 10}.items():
        factors = {"": 1, "_q05": 0.5, "_q25": 0.8, "_q50": 0.9, "_q75": 1.2, "_q95": 2}
        curve |= {name + suffix: factor * mean for suffix, factor in factors.items()}
    disease = ep.SIR(r0=2, infectious_days=3)
    fields = {
        "kind": "simulate",
        "words": ("Most places were invaded.", "It took a month."),
        "summary": {"runs": 20, "seed": 1234567, "attack_rate": {"mean": 0.371, "se": 0.002}},
        "tables": {"places": places, "curve": pd.DataFrame(curve)},
        "network": network,
        "scenario": ep.Scenario(network=network, disease=disease, starts=ep.Start(network.ids[0])),
    }
    return Record(**(fields | changes))


@pytest.fixture(scope="session")
def places():
    """A network of so many places without links; later ones are larger."""
    return _places


@pytest.fixture(scope="session")
def outbreak():
    """A made-up result: place n is reached on day 10 n, ever less surely, and the last never."""
    return _outbreak


@pytest.fixture(scope="session")
def squares():
    """Five square places in a row along the equator."""

    def build(names=("Ash", "Birch", "Cèdre 10", "Cèdre 9", "Elm"), **more):
        outlines = [shapely.box(east, -0.5, east + 1, 0.5).wkb for east in range(5)]
        lat, lon = np.zeros(5), np.arange(5) + 0.5
        return _places(5, names=names, lat=lat, lon=lon, outlines=outlines, **more)

    return build


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    if (program := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("the page is tested in Chromium, and there is no chromium on PATH")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=program, args=BROWSER_FLAGS)
        yield chromium
        chromium.close()

"""Check the reader on public files as their publishers give them, and simulate on each network.

    python scripts/check_networks.py DATA

The expected totals were counted on the same files without epinvade. docs/your-data.md lists the
files that DATA must hold.
"""

import argparse
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import epinvade as ep
from epinvade.io.tables import read_table

Check = tuple[str, object, object]
ENGLAND_AND_WALES_NAMES = {
    "Westminster": "Westminster,City of London",
    "City of London": "Westminster,City of London",
    "Cornwall": "Cornwall,Isles of Scilly",
    "Isles of Scilly": "Cornwall,Isles of Scilly",
    "Shepway": "Folkestone and Hythe",
    "Rhondda Cynon Taff": "Rhondda Cynon Taf",
    "The Vale of Glamorgan": "Vale of Glamorgan",
}


def totals(name: str, network: ep.Network, **expected: int) -> Iterator[Check]:
    found = {
        "places": len(network),
        "people": int(network.population.sum()),
        "links": len(network.flow),
        "commuters": round(network.flow.sum()),
    }
    yield from ((f"{name}: {key}", found[key], value) for key, value in expected.items())


def simulated(name: str, network: ep.Network) -> Iterator[Check]:
    disease, starts = ep.SIR(r0=2, infectious_days=3), [ep.Start("largest", initial=100)]
    scenario = ep.Scenario(network=network, disease=disease, starts=starts)
    attack = ep.simulate(scenario, runs=2, seed=1).summary["attack_rate"]["mean"]
    # The final-size equation gives 0.797 at R0 = 2.
    yield f"{name}: attack rate {attack:.3f} within 0.01 of 0.797", abs(attack - 0.797) < 0.01, True


def new_york(data: Path) -> Iterator[Check]:
    folder = data / "ny_commuting_2011"
    network = ep.read_network(
        folder / "NY_counties_2011.geojson", folder / "NY_commuting_flows_2011.csv"
    )
    yield from totals("New York", network, places=62, links=1954 - 62)
    yield "New York: outlines", sum(map(bool, network.outlines)), 62
    yield from simulated("New York", network)


def ile_de_france(data: Path) -> Iterator[Check]:
    folder, name = data / "france_idf_commuting_2014", "Île-de-France"
    network = ep.read_network(folder / "communes.csv", folder / "flows.csv.gz")
    counts = {"places": 1280, "people": 11_898_470, "links": 110_143 - 1268}
    yield from totals(name, network, **counts, commuters=3_650_217)
    yield from simulated(name, network)


def england_and_wales(data: Path) -> Iterator[Check]:
    folder, name = data / "england_wales_commuting_2011", "England and Wales"
    tables = folder / "QS102EW_LAD2011.csv", folder / "WF02EW_LAD2011.csv"
    try:
        ep.read_network(*tables)
        reported = []
    except ep.InputError as error:
        reported = re.findall(r'row \d+: "(.*?)" is not in', str(error))
    yield f"{name}: names reported", len(reported), 5
    network = ep.read_network(*tables, name_map=ENGLAND_AND_WALES_NAMES)
    counts = {"places": 346, "people": 56_075_912, "links": 93_034 - 346}
    yield from totals(name, network, **counts, commuters=21_625_060 - 11_301_259)
    yield from simulated(name, network)


def united_states(data: Path) -> Iterator[Check]:
    folder = data / "us_commuting_2015"
    network = ep.read_network(folder / "counties.csv", folder / "flows.csv.gz")
    bundled = ep.load_network("us-counties-2015")
    yield "US 2015: the files give the bundled network", network == bundled, True
    yield "list1_2020.xls: rows", len(read_table(data / "us_geography" / "list1_2020.xls")), 1916

    segments = data / "air" / "us_2010_12_segments.csv.gz"
    rows = read_table(segments).to_frame().astype({"passengers": int})
    pairs = rows.groupby(["origin", "destination"])["passengers"].sum()
    yield "Flights: pairs", len(pairs), 8265
    yield "Flights: passengers", int(pairs.sum()), 52_537_224
    # No populations come with the airports, and any will do for checking the sums.
    airports = pd.DataFrame({"id": sorted({*rows.origin, *rows.destination}), "population": 10**8})
    flows = ep.read_network(airports, segments).flows.set_index(["origin", "destination"])["flow"]
    between = {pair: people for pair, people in pairs.items() if pair[0] != pair[1] and people}
    yield "Flights: the network has each pair's sum", flows.to_dict() == between, True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data, failures = parser.parse_args().data, 0
    for checks in (new_york, ile_de_france, england_and_wales, united_states):
        for what, found, expected in checks(data):
            failures += found != expected
            print(
                f"ok    {what}: {found}"
                if found == expected
                else f"WRONG {what}: {found}, not {expected}"
            )
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())

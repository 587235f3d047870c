"""Check the reader on public files as their publishers give them, and simulate on each network.

    python scripts/check_networks.py DATA

The expected totals were counted on the same files without epinvade. docs/your-data.md lists the
files that DATA must hold.
"""

import argparse
import re
import shlex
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
    table = read_table(segments)
    rows = pd.DataFrame({name: table.text(at) for at, name in enumerate(table.header)})
    rows = rows.astype({"passengers": int})
    pairs = rows.groupby(["origin", "destination"])["passengers"].sum()
    yield "Flights: pairs", len(pairs), 8265
    yield "Flights: passengers", int(pairs.sum()), 52_537_224
    # No populations come with the airports, and any will do for checking the sums.
    airports = pd.DataFrame({"id": sorted({*rows.origin, *rows.destination}), "population": 10**8})
    flows = ep.read_network(airports, segments).flows.set_index(["origin", "destination"])["flow"]
    between = {pair: people for pair, people in pairs.items() if pair[0] != pair[1] and people}
    yield "Flights: the network has each pair's sum", flows.to_dict() == between, True


def suggested(*tables: object, **options: object) -> str:
    """The condition on rows that the refusal of these tables suggests first."""
    try:
        ep.read_network(*tables, **options)
    except ep.InputError as error:
        return shlex.split(re.search(r"--rows ('.*?'|[^ ]*[^ .,])", str(error))[1])[0]
    return "not=refused"


def statistics_offices(data: Path) -> Iterator[Check]:
    flows, name = data / "us_commuting_2015" / "flows.csv.gz", "County estimates"
    tables = data / "us_geography" / "co-est2019-alldata.csv.gz", flows
    options = {"population_column": "POPESTIMATE2019"}
    network = ep.read_network(*tables, **options, rows=suggested(*tables, **options))
    yield from totals(name, network, places=3142, people=328_239_523, commuters=39_531_332)

    tracts = data / "us_geography" / "tracts_2010.csv.gz"
    network = ep.read_network(tracts, flows, id_prefix=5, drop_unknown=True)
    counties = pd.read_csv(tracts, dtype=str)["GEOID"].str[:5].nunique()
    yield from totals("Tracts", network, places=counties, people=312_471_327)

    air = data / "outbreaks" / "world_air_2010"
    bank = data / "outbreaks" / "world_population" / "worldbank_population.csv.gz"
    tables = bank, air / "country_flows.csv"
    options = {"population_column": "Value", "flows_per": "year", "drop_unknown": True}
    rows = ["Year=2010", suggested(*tables, **options, rows="Year=2010")]
    people = ep.read_network(*tables, **options, rows=rows).population.sum()
    world = pd.read_csv(bank).set_index(["Country Code", "Year"])["Value"]["WLD", 2010]
    yield "World Bank: countries have 98% to 100% of the world", 0.98 < people / world <= 1, True

    airports = pd.read_csv(air / "Airports_2010.csv", keep_default_na=False).assign(pop=10**8)
    options = {"flow_column": "Prediction", "flows_per": "year"}
    network = ep.read_network(airports, air / "flows_monthly.csv.gz", **options)
    yield "World flights: passengers", round(network.flow.sum() * 365), 2_561_076_143


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data, failures = parser.parse_args().data, 0
    for checks in (new_york, ile_de_france, england_and_wales, united_states, statistics_offices):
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

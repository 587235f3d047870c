import networkx as nx
import numpy as np
import pytest
from support import REFERENCE, chain, reference_network

import epinvade as ep

SYNTHETIC = "network --network scale-free --nodes 200"


def islands(ids=("01", "02", "03", "04", "05", "06"), **more):
    """A pair with flows both ways and a one-way tail, a one-way pair, and an empty place."""
    return ep.Network.from_arrays(
        ids=ids,
        population=[100, 200, 300, 10, 500, 0],
        origin=[0, 1, 1, 3],
        destination=[1, 0, 2, 4],
        flow=[10, 4, 6, 20],
        **more,
    )


def test_a_small_network_by_hand():
    described = ep.describe_network(islands(notes=("Two rows were summed.",)))
    expected = {
        "places": 6,
        "links": 4,
        "population": 1110,
        "flow": 40,
        "isolated_places": 1,
        "components": {"count": 3, "largest": 3},
        "strong_components": {"count": 5, "largest": 2},
        "one_way_links": 2,
        "imbalance": 26 / 40,
    }
    assert {key: described.summary[key] for key in expected} == expected
    assert list(described.places["component"]) == [1, 1, 1, 2, 2, 3]
    degrees = described.distributions.query("quantity == 'degree'")
    assert list(degrees["value"]) == [1, 2]
    assert list(degrees["share_at_least"]) == pytest.approx([5 / 6, 1 / 6])
    note, isolated, empty, overflowing = described.warnings
    assert note == "Two rows were summed."
    assert isolated.startswith("In 06, nobody arrives")
    assert empty == "In 06, nobody lives."
    assert overflowing.startswith("In 04, more people leave")


def test_degree_correlation_is_networkxs():
    network = reference_network("new_york")
    graph = nx.Graph(zip(network.origin.tolist(), network.destination.tolist(), strict=True))
    expected = nx.degree_assortativity_coefficient(graph)
    assert ep.describe_network(network).summary["degree_correlation"] == pytest.approx(expected)


def test_a_thinned_distribution_is_exact_at_its_points():
    network = reference_network("diffusion")
    flows = ep.describe_network(network).distributions.query("quantity == 'flow'")
    assert 50 < len(flows) <= 400 < len(np.unique(network.flow))
    assert list(flows["value"].iloc[[0, -1]]) == [network.flow.min(), network.flow.max()]
    assert list(flows["share_at_least"]) == [(network.flow >= v).mean() for v in flows["value"]]


def test_a_network_without_links():
    described = ep.describe_network(chain([5]))
    assert described.summary["degree_correlation"] is None
    assert "1 place, 0 directed links" in str(described)
    assert len(described.plot().axes) == 4
    for plot, message in ((described.plot_degrees, "has a link"), (described.plot_map, '"lat"')):
        with pytest.raises(ep.InputError, match=message):
            plot()


def test_the_command_reads_files(command):
    files = [REFERENCE / f"new_york_{table}.csv" for table in ("places", "flows")]
    answer = command("network --json --places", files[0], "--flows", files[1]).json
    assert answer["places"] == 62
    assert answer["flow"] == reference_network("new_york").flow.sum()


def test_a_drawn_seed_is_reported(command):
    first = command(f"{SYNTHETIC} --json").json
    assert command(f"{SYNTHETIC} --json --seed", first["seed"]).json == first


def test_a_scenario_file_gives_the_network_its_layout_and_its_seed(command, tmp_path):
    file = tmp_path / "study.toml"
    lines = ["[network]", 'name = "scale-free"', "nodes = 200", "[mobility]", 'kind = "diffusion"']
    file.write_text("\n".join([*lines, "[run]", "seed = 5"]))
    expected = command(f"{SYNTHETIC} --mobility diffusion --seed 5 --json").json
    assert command("network --json", file).json == expected
    assert command("network --json --mobility commuting", file).json["flow"] < expected["flow"]


def test_out_writes_tables_that_read_back(command, tmp_path):
    assert command(f"{SYNTHETIC} --seed 3 --out", tmp_path / "net").status == 0
    built = ep.build_network(ep.ScaleFree(nodes=200, layout="commuting"), seed=3)
    assert ep.read_network(tmp_path / "net/places.csv", tmp_path / "net/flows.csv") == built
    assert ep.load(tmp_path / "net").network == built
    assert {"distributions.png", "degrees.png"} < {path.name for path in tmp_path.glob("net/*")}


def test_awkward_text_reads_back_and_is_no_spreadsheet_formula(tmp_path):
    network = islands(
        ids=["007", "NA", "-1", "1e3", 'a,"b"', "A 1"],
        names=["Zürich", "=HYPERLINK(1)", None, "x;y", "'s-Hertogenbosch", "@home"],
        lat=[50, 51, 52, 53, 54, np.nan],
        lon=[1 / 3, 2, 3, 4, 5, np.nan],
        columns={"immune": [0.1, 0.2, 1 / 3, 0, 1, 0.5]},
    )
    ep.describe_network(network).save(tmp_path / "net")
    again = ep.read_network(tmp_path / "net/places.csv", tmp_path / "net/flows.csv")
    assert again == network
    assert again.places.drop(columns="name").equals(network.places.drop(columns="name"))
    assert {"Zürich", "x;y", "'s-Hertogenbosch"} < set(again.names)
    text = (tmp_path / "net/places.csv").read_text(encoding="utf-8")
    assert not any(start in text for start in ('"=', ",=", "\n=", '"@', ",@"))
    assert (tmp_path / "net/network-map.png").exists()


def test_bad_input(command):
    assert command("network").status == 2
    assert "of memory" in command("network --network scale-free --nodes 1000000000000").stderr

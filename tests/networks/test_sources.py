import shutil
from dataclasses import fields
from pathlib import Path

import pytest

import epinvade as ep
from epinvade.cli.options import NetworkOptions
from epinvade.io.network_files.options import ReadOptions
from epinvade.networks.sources import network_from_table

EXAMPLES = Path(__file__).parents[2] / "examples"
TOWNS = {"places": EXAMPLES / "towns.csv"}
TABLES = {**TOWNS, "flows": EXAMPLES / "commuters.csv"}


def network(**table):
    return network_from_table(table, mobility="commuting")


def test_every_option_of_the_reader_is_on_the_command_line():
    offered = {option.name for option in fields(NetworkOptions)}
    assert set(ReadOptions.model_fields) - offered == {"label", "credit"}


def test_paths_in_a_scenario_file_are_relative_to_it(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "data")
    (tmp_path / "scenario.toml").write_text(
        '[network]\nplaces = "data/towns.csv"\nflows = "data/commuters.csv"\n'
        'name_map = "data/merge.csv"\nflows_per = "week"\n[disease]\nr0 = 2\ninfectious_days = 3\n'
    )
    expected = ep.read_network(**TABLES, name_map={"06": "02"}, flows_per="week")
    assert len(expected) == 5
    assert ep.read_scenario(tmp_path / "scenario.toml").network == expected


def test_a_flow_model_makes_flows_or_is_fitted_to_them():
    towns, observed = ep.read_network(**TOWNS), ep.read_network(**TABLES)
    made = network(**TOWNS, flow_model="radiation", commuters="5%")
    assert made == ep.radiation_network(towns, commuters=0.05)
    assert network(**TOWNS, flow_model="gravity") == ep.gravity_network(towns)
    assert network(**TABLES, flow_model="gravity") == ep.fit_gravity(observed).network
    given = network(**TABLES, flow_model="gravity", distance_exponent=3)
    assert given == ep.gravity_network(observed, distance_exponent=3)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({**TABLES, "drop_unknwon": True}, 'not a key. Did you mean "drop_unknown"'),
        ({**TABLES, "nodes": 5}, '"nodes" is for a synthetic network'),
        ({**TABLES, "flows_per": "decade"}, "flows_per is 'decade'"),
        ({**TABLES, "neighbours": 5}, '"neighbours" is for --flow-model'),
        ({**TABLES, "max_distance": 5}, "max_distance: .* with its unit"),
        ({**TABLES, "flows": 5}, "Give a path"),
        (TOWNS, "need flows"),
        ({**TOWNS, "flow_model": "radiation", "rates": True}, "rates describes a table of flows"),
        ({**TOWNS, "flow_model": "radiation", "distance_exponent": 1}, "--flow-model gravity"),
        ({**TOWNS, "flow_model": "gravy"}, '"gravity" or "radiation"'),
        ({"name": "us-counties-2000", **TOWNS}, '"places" is for your own tables'),
        ({"name": "scalefree"}, 'Did you mean "scale-free"'),
        ({"name": ["a"]}, "is not a network"),
        (
            {"name": "poisson", "nodes": 9, "min_degree": 2},
            "(?s)scale-free.*mean_degree is missing",
        ),
        ({"flows": "flows.csv"}, "give --places and --flows"),
    ],
)
def test_a_misspelt_or_inapplicable_key_is_named(table, message):
    with pytest.raises(ep.InputError, match=message):
        network(**table)

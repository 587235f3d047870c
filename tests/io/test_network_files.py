"""Joining places and flows, and the report of what is wrong with them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from support import REFERENCE, reference_network

import epinvade as ep
from epinvade.io.folder import store_network

PLACES = "id,population\nA,1000\nB,2000\nC,3000\n"
CODES = "id,population\n01,1000\n02,2000\n03,3000\n"
LINKS = [(0, 1, 10), (1, 0, 20), (1, 2, 30)]


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(places, flows, **options):
        Path("places.csv").write_text(places, encoding="utf-8")
        Path("flows.csv").write_text(flows, encoding="utf-8")
        return ep.read_network("places.csv", "flows.csv", **options)

    return read


def links(network):
    return list(zip(network.origin, network.destination, network.flow, strict=True))


def notes(network):
    return "\n".join(network.notes)


def faults(read, *tables, **options):
    with pytest.raises(ep.InputError) as caught:
        read(*tables, **options)
    return caught.value.faults


@pytest.mark.parametrize(
    ("places", "flows", "note"),
    [
        (PLACES, "From,To,Commuters\nA,B,10\nB,A,20\nB,C,30", ""),
        (PLACES, "weight,target,source\n10,B,A\n20,A,B\n30,C,B", ""),
        (PLACES, "home_id,home_name,workId,n\nA,x,B,10\nB,y,A,20\nB,y,C,30", ""),
        (PLACES, "from,to,seats,passengers\nA,B,1,10\nB,A,1,20\nB,C,1,30", 'rather than "seats"'),
        (PLACES, "A B 10\nB A 20\nB C 30", "no header"),
        (CODES, "01,02,10\n02,01,20\n02,03,30", "no header"),
        ("A,1000\nB,2000\nC,3000", "A,B,10\nB,A,20\nB,C,30", "1 as id, 2 as population"),
        (",population\nA,1000\nB,2000\nC,3000", "o,d,n\nA,B,10\nB,A,20\nB,C,30", ""),
        (",town,pop_2020\n0,A,1000\n1,B,2000\n2,C,3000", "o,d,n\nA,B,10\nB,A,20\nB,C,30", "town"),
        (PLACES, "o,d,n\nA,B,4\nB,A,20\nA,B,6\nB,C,30\nC,A,0", "summed 1 repeated flow"),
        (PLACES, "o,d,n\nA,A,900\nA,B,10\nB,A,20\nB,C,30", "to itself (900 people)"),
        (CODES, "o,d,n\n1,2.0,10\n2,01,20\n002,3,30", 'such as "1" to "01"'),
        (PLACES, "o,d,n\na,B,10\nB, A ,20\nB,C,30", 'such as "a" to "A"'),
        (PLACES, ",A,B,C\nA,0,10,0\nB,20,0,30\nC,0,0,0", ""),
        (PLACES, "origin,C,A,B\nB,30,20,\nC,,,\nA,,,10", ""),
        (PLACES, "from\\to,A,B,C\nA,-,10,NA\nB,20,-,30", "took 3 cells"),
        (PLACES, "A B C\nA 0 10 0\nB 20 0 30\nC 0 0 0", ""),
        (PLACES, ",id,A,B,C\n0,A,0,10,0\n1,B,20,0,30\n2,C,0,0,0", ""),
        (PLACES, "id,name,A,B,C\nA,x,0,10,0\nB,y,20,0,30\nC,z,0,0,0", 'column "name"'),
        (PLACES, ",A,B,C,Total\nA,0,10,0,10\nB,20,0,30,50\nTotal,20,10,30,60", 'column "Total"'),
        (PLACES, "B,A,C\n0,20,30\n10,0,0\n0,0,0", "no row labels"),
        (PLACES, "B,0,20,30\nA,10,0,0\nC,0,0,0", "no column labels"),
        (PLACES, "0,10,0\n20,0,30\n0,0,0", "order of the places table: A, B, C"),
        (PLACES, "V1,V2,V3\n0,10,0\n20,0,30\n0,0,0", "order of the places table"),
        (CODES, "0,10,0\n20,0,30\n0,0,0", "order of the places table"),
        (CODES, ",03,01,02\n01,,,10\n02,30,20,\n03,,,", ""),
        (CODES, "origin,1,2,3\n1,0,10,0\n2,20,0,30\n3,0,0,0", ""),
        (CODES, "Commuters\n\nhome,3,1,2\n2,30,20,0\n1,0,0,10\n3,0,0,0", ""),
        (CODES, "01 02 03\n01 0 10 0\n02 20 0 30\n03 0 0 0", ""),
        (CODES, ",X01,X02,X03\n01,0,10,0\n02,20,0,30\n03,0,0,0", ""),
        (CODES, "03,01,02,origin\n,,10,01\n30,20,,02", "not square"),
        (CODES, ",n,n,n\nto,01,02,03\nfrom,,,\n01,,10,\n02,20,,30", ""),
        (CODES, "Area,Flows,,\nfrom,01,02,03\n01,,10,\n02,20,,30", "left out row 1"),
        (CODES, "02,01,03\n0,20,30\n10,0,0\n0,0,0", "no row labels"),
    ],
)
def test_lists_and_matrices_give_the_same_links(read, places, flows, note):
    network = read(places, flows)
    assert links(network) == LINKS
    assert list(network.population) == [1000, 2000, 3000]
    assert note in notes(network)


def test_a_bare_matrix_whose_numbers_look_like_ids_stays_a_matrix(read):
    matrix = np.array([[1, 2, 3, 4], [2, 1, 4, 3], [3, 4, 1, 2], [4, 3, 2, 1]])
    rows = "\n".join(",".join(map(str, row)) for row in matrix)
    network = read("id,pop\n1,50\n2,50\n3,50\n4,50", rows)
    assert (network.to_sparse().toarray() == matrix - np.eye(4)).all()


def test_a_clean_pair_has_no_notes():
    for name in ("diffusion", "commuting", "new_york"):
        network = ep.read_network(*(REFERENCE / f"{name}_{t}.csv" for t in ("places", "flows")))
        assert network.flow == pytest.approx(reference_network(name).flow, rel=1e-14)
        assert network.notes == ()
        assert ep.Scenario(network=network, disease=ep.SIR(r0=2, infectious_days=3)).travel == 1


@pytest.mark.parametrize(
    ("flows", "options"),
    [
        (
            "x,y,z\nA,B,10\nB,A,20\nB,C,30",
            {"origin_column": "X", "destination_column": 2, "flow_column": "z"},
        ),
        ("o,d,n\nA,B,3650\nB,A,7300\nB,C,10950", {"flows_per": "year"}),
        ("o,d,n\nA,B,1%\nB,A,0.01\nB,C,0.015", {"rates": True}),
        (",A,B,C\nA,0,20,0\nB,10,0,0\nC,0,30,0", {"transpose": True}),
        ("o,d,n\nA,B,10\nB,A,20\nB,Sea,30", {"name_map": {"Sea": "C"}}),
    ],
)
def test_options_say_what_the_flows_mean(read, flows, options):
    assert np.array(links(read(PLACES, flows, **options))) == pytest.approx(np.array(LINKS))


def test_undirected_flows_run_both_ways_but_are_not_doubled(read):
    network = read(PLACES, "o,d,n\nA,B,5\nB,A,5\nC,B,7", undirected=True)
    assert links(network) == [(0, 1, 5), (1, 0, 5), (1, 2, 7), (2, 1, 7)]
    (fault,) = faults(read, PLACES, "o,d,n\nA,B,5\nB,A,6", undirected=True)
    assert 'row 2: the flow from "A" to "B" is 5, but row 3 gives 6 back' in fault


def test_an_id_spans_two_columns(read):
    network = read(
        "STATE,COUNTY,pop\n6,37,100\n36,101,200\n",
        "s1,c1,s2,c2,n\n06,037,036,101,5\n",
        origin_column="s1+c1",
        destination_column=["s2", "c2"],
    )
    assert (list(network.ids), links(network)) == (["06037", "36101"], [(0, 1, 5)])


def test_zeros_that_only_the_places_lost_are_put_back(read):
    network = read("id,pop\n6037.0,100\n36061.0,200", "o,d,n\n06037,36061,5")
    assert list(network.ids) == ["06037", "36061"]
    assert '"6037" is now "06037"' in notes(network)


def test_an_id_that_could_be_two_places_is_refused_even_when_dropping(read):
    places = "id,pop\n01,10\n001,20\nB,5"
    assert links(read(places, "o,d,n\n01,001,1")) == [(1, 0, 1)]
    for drop in (False, True):
        found = faults(read, places, "o,d,n\n1,B,1", drop_unknown=drop)
        assert 'row 2: "1" could be "01" or "001"' in found[0]


def test_every_fault_comes_in_one_report(read):
    found = faults(
        read,
        "Title\nid,population,lat,lon\nAlder,10,0,0\nB,-5,0,0\nC,,95,0\n\nB,many,0,0\nE,0,0,0\n",
        "origin,destination,flow\nAldre,B,1\nB,C,-2\nC,,3\nB,C,inf\nE,Alder,1\n",
    )
    for part in (
        'places.csv, row 7: the id "B" is also on row 4',
        'places.csv, row 4: population "-5" is negative',
        "places.csv, row 5: population is missing",
        'places.csv, row 7: population "many" is not a number',
        'places.csv, row 5: lat "95" is above 90',
        'flows.csv, row 2: "Aldre" is not in places.csv, which has "Alder"',
        'flows.csv, row 3: flow "-2" is negative',
        "flows.csv, row 4: the destination is missing",
        'flows.csv, row 5: flow "inf" is not a number',
        'places.csv, row 8: "E" has 0 residents',
    ):
        assert any(part in fault for fault in found), part


@pytest.mark.parametrize(
    ("places", "flows", "message"),
    [
        ("id,area\nA,5\nB,6", "o,d,n\nA,B,1", "no population column.*--population-column"),
        ("id,population\n", "o,d,n\nA,B,1", "no places"),
        ("id,population\nA,5\nB,6\nC,", "o,d,n\nA,B,1", "row 4: population is missing"),
        ("id,population\nA,5\nB,6\n\nC,", "o,d,n\nA,B,1", "row 5: population is missing"),
        ("id,population\nA,5\nIsle of the Dogs,", "o,d,n\n", "row 3: population is missing"),
        ("id,population\nTotal,11\nA,5\nB,6", "o,d,n\nA,B,1", '"Total" is the sum'),
        ("id,population,population\nA,5,6", "o,d,n\n", '2 columns named "population"'),
        (PLACES, "origin,destination\nA,B", "no flow column"),
        (PLACES, "o,d,n\nA,B,1\nB,C,2\nC", "row 4: the destination is missing"),
        (PLACES, "o,d,n\nA,B,1,234\nB,C,2,345", "row 2"),
        (PLACES, "A,B,\nB,C,2\nC,A,3", "row 1: .* is missing"),
        (PLACES, "0,1,2,3\n" * 4, "4 rows and 4 columns without labels, but there are 3 places"),
        (PLACES, ",A,B,C\nA,0,1,x\nB,1,0,2", 'row 2: column C: "x" is not a number'),
        (PLACES, ",A,B,C\nA,0,1,1\nA,1,0,2", 'row 3: "A" also labels row 2'),
        (PLACES, ",Z,B,C\nA,1,1,1\nB,1,0,2", 'row 1: "Z" is not in places.csv'),
    ],
)
def test_a_wrong_table_is_named(read, places, flows, message):
    with pytest.raises(ep.InputError, match=message):
        read(places, flows)


def test_many_faults_of_a_kind_are_counted(read):
    found = faults(read, PLACES, "o,d,n\n" + "A,B,-1\n" * 1000)
    assert len(found) == 5
    assert "995 more rows (7, 8," in found[-1]


def test_dropping_unknown_places_says_what_it_cost(read):
    network = read(PLACES, "o,d,n\nA,B,30\nA,X,4\nY,C,6", drop_unknown=True)
    assert links(network) == [(0, 1, 30)]
    assert "2 unknown places" in notes(network)
    assert "add up to 10 (25% of all flow)" in notes(network)


def test_a_name_map_merges_places(read):
    Path("map.csv").write_text("old,new\nA,AB\nB,AB\nQ,R\n")
    network = read(
        "id,pop,lat,lon,young,immune\nA,100,0,0,10,0.1\nB,300,4,8,20,0.5\nC,50,1,1,5,0",
        "o,d,n\nA,B,5\nA,C,6\nB,C,7\nC,AB,2",
        name_map="map.csv",
    )
    assert network.places.iloc[0].tolist() == ["AB", 400, 3, 6, 30, pytest.approx(0.4)]
    assert links(network) == [(0, 1, 13), (1, 0, 2)]
    assert "merging put 5 (25% of all flow) within single places" in notes(network)
    assert 'in neither table, such as "Q"' in notes(network)


def test_flows_by_name_follow_a_merge_by_id(read):
    places = "id,name,pop\n1,Ash,50\n2,Elm,50\n3,Oak,50"
    network = read(places, "o,d,n\nAsh,Oak,1\nElm,Oak,2", name_map={"2": "1"})
    assert (list(network.names), links(network)) == (["Ash + Elm", "Oak"], [(0, 1, 3)])


def test_more_commuters_than_residents_depends_on_the_mobility(read, command):
    network = read(PLACES, "o,d,n\nB,A,2001\nA,B,900\nA,C,300")
    where = 'places.csv, row 2: "A" has 1,000 residents, but 1,200 people a day leave it'
    assert f"{where} (flows.csv, rows 3, 4)" in notes(network)
    disease = ep.SIR(r0=2, infectious_days=3)
    ep.Scenario(network=network, disease=disease, mobility=ep.Diffusion())
    with pytest.raises(ep.InputError, match="A has 1,000 residents, but 1,200"):
        ep.Scenario(network=network, disease=disease)
    refused = command("network --places places.csv --flows flows.csv")
    warned = command("network --places places.csv --flows flows.csv --mobility diffusion")
    assert (refused.status, warned.status) == (2, 0)
    assert where in refused.stderr
    assert where in warned.stderr
    assert '"B"' not in refused.stderr


def test_places_come_from_shapes(tmp_path):
    features = [
        {
            "type": "Feature",
            "properties": {"GEOID": code, "pop": 100},
            "geometry": shapely.geometry.mapping(shapely.box(west, 50, west + 2, 52)),
        }
        for code, west in (("02", 4), ("01", 0))
    ]
    path = tmp_path / "areas.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    network = ep.read_network(path, pd.DataFrame({"from": [1], "to": [2.0], "flow": [5]}))
    assert (list(network.lon), list(network.lat), links(network)) == ([1, 5], [51, 51], [(0, 1, 5)])
    assert shapely.from_wkb(network.outlines[1]).bounds == (4, 50, 6, 52)
    whole = ep.read_network(path, name_map={"02": "01"})
    assert shapely.from_wkb(whole.outlines[0]).area == 8


def test_frames_are_read_like_files(read):
    network = read(PLACES, "o,d,n\nA,B,10\nB,A,20\nB,C,30")
    matrix = network.flows.pivot(index="origin", columns="destination", values="flow")
    assert ep.read_network(network.places, network.flows) == network
    assert ep.read_network(network.places.set_index("id"), matrix) == network
    assert ep.read_network(network.places, network.to_sparse().toarray()) == network
    assert ep.read_network(network.places.iloc[[2, 0, 1]], network.flows.iloc[[2, 0, 1]]) == network


@pytest.mark.parametrize("flow", [[1 / 3, 1.234], [0, 0]])
def test_a_stored_network_is_read_back_exactly(tmp_path, flow):
    network = ep.Network.from_arrays(
        ids=["1.0", " NA", "01", "1"],
        population=[5, 0, 7, 1],
        origin=[0, 2],
        destination=[1, 3],
        flow=flow,
        names=["a", "=b", "c", "d"],
        lat=[1, np.nan, 3, 4],
        lon=[1, np.nan, 3, 4],
        outlines=[shapely.box(0, 0, 1, 1).wkb, None, None, None],
        columns={"Immune": [0.1, np.nan, 1.234, 0], "pop": [1, 2, 3, 4], "label": [1, 2, 3, 4]},
        label="mine",
        credit="Somebody",
    )
    table = store_network(network, tmp_path, "inputs")
    again = ep.read_network(**table | {key: tmp_path / table[key] for key in ("places", "flows")})
    assert again == network
    assert (again.label, again.credit) == ("mine", "Somebody")
    assert list(again.outlines) == list(network.outlines)
    pd.testing.assert_frame_equal(again.places, network.places)

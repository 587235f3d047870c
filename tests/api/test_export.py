import csv
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import shapely

import epinvade as ep
from epinvade.api.result import Result
from epinvade.io.folder import write_folder
from epinvade.io.tables import read_table
from epinvade.model.record import Record

NAMES = ["=1+1", "Évry", "<r><t>x</t></r>"]
NETWORK = ep.Network.from_arrays(
    ids=["007", "1E5", "NA"],
    population=[10, 20, 30],
    origin=[0],
    destination=[1],
    flow=[1],
    names=NAMES,
    lat=[1, 2, np.nan],
    lon=[3, 4, np.nan],
    outlines=[shapely.box(0, 0, 1, 1, ccw=False).wkb, None, None],
)
RECORD = Record(
    kind="simulate",
    words=("Done.",),
    summary={"runs": 2, "days": {"mean": 1.5, "se": np.nan}},
    tables={
        "runs": pd.DataFrame({"run": [0, 1], "cases": [5, 7], "cut_short": [True, False]}),
        "places": NETWORK.places[["id", "name"]].assign(cases=[-1.5, np.nan, 2]),
        "trajectories": pd.DataFrame({"run": [0, 1], "day": [0, 1], "id": "007", "new": [3, 4]}),
    },
    network=NETWORK,
)


@pytest.fixture
def folder(tmp_path):
    write_folder(RECORD, tmp_path / "result", overwrite=False, add_views=lambda _: None)
    return tmp_path / "result"


def test_csv_keeps_ids_and_disarms_formulas(folder, command):
    files = command("export --json", folder).json["files"]
    assert files == [str(folder) + f"-export/{name}.csv" for name in (*RECORD.tables, "summary")]
    path = folder.with_name("result-export") / "places.csv"
    lines = path.read_text(encoding="utf-8-sig").splitlines()
    assert lines[1] == '"007","\'=1+1",-1.5'
    assert list(csv.reader(lines))[2] == ["1E5", "Évry", ""]


def test_xlsx_holds_text_as_text(folder):
    (path,) = ep.export(folder, folder.with_name("all.xlsx"))
    places = read_table(path / "places")
    assert list(places.text(0)) == ["007", "1E5", "NA"]
    assert list(places.text(1)) == NAMES
    assert list(places.text(2)) == ["-1.5", "", "2"]
    assert "days.mean" in read_table(path / "summary").text(0)
    with zipfile.ZipFile(path) as book:
        assert b"<f>" not in book.read("xl/worksheets/sheet2.xml")


def test_geojson_has_outlines_or_else_points(tmp_path):
    (path,) = ep.export(Result(RECORD), tmp_path / "map.geojson")
    first, second, third = json.loads(path.read_bytes(), parse_constant=pytest.fail)["features"]
    assert shapely.geometry.shape(first["geometry"]).exterior.is_ccw
    assert second["geometry"] == {"type": "Point", "coordinates": [4, 2]}
    assert second["properties"] == {"id": "1E5", "name": "Évry", "cases": None}
    assert third["geometry"] is None


def test_nothing_is_overwritten_or_half_written(folder, command, monkeypatch):
    monkeypatch.chdir(folder.parent)
    monkeypatch.setattr("epinvade.io.exports.SHEET_ROWS", 2)
    assert command("export result --out runs.csv --table runs").status == 0
    for options, message in (
        ("--out runs.csv", "add --overwrite"),
        ("--table place", 'Did you mean "places"'),
        ("--out map.csv --format geojson", "End it in .geojson"),
        ("--out map.xls", "not a name for csv"),
        ("--out map.geojson --table runs", "where the places are"),
        ("--out all.xlsx", "a sheet holds 2"),
    ):
        outcome = command(f"export result {options}")
        assert (outcome.status, message in outcome.stderr) == (2, True), outcome.stderr
    assert {path.name for path in folder.parent.iterdir()} == {"result", "runs.csv"}
    assert command("export result --out runs.csv --overwrite").status == 0


def test_xarray_has_a_dimension_for_each_table():
    dataset = Result(RECORD).to_xarray()
    assert dict(dataset.sizes) == {"run": 2, "place": 3}
    assert dataset["places_cases"].sel(place="007") == -1.5
    assert dataset["runs_cases"].sel(run=1) == 7
    new = Result(RECORD).to_xarray("trajectories")["new"]
    assert new.sel(place="007").to_numpy().tolist() == [[3, 0], [0, 4]]
    assert new.sel(place="NA").sum() == 0


def test_a_sweep_has_a_dimension_for_each_value_varied():
    tables = {
        "points": pd.DataFrame({"travel": [1, 2], "days": [5, 6]}),
        "formula": pd.DataFrame({"travel": [1, 1.5, 2], "r_star": [2, 3, 4]}),
    }
    summary = {"points": [{"values": {"travel": 1}}, {"values": {"travel": 2}}]}
    dataset = Result(Record(kind="sweep", words=(), summary=summary, tables=tables)).to_xarray()
    assert dict(dataset.sizes) == {"travel": 2, "formula_row": 3}
    assert dataset["days"].sel(travel=2) == 6

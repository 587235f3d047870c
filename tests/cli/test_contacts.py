import re
from pathlib import Path

import pytest

import epinvade as ep

EXAMPLES = Path(__file__).parents[2] / "examples" / "contacts"
FILES = [
    *("--locations", EXAMPLES / "generated-locations.csv.gz"),
    *("--interactions", EXAMPLES / "generated-interactions.csv.gz"),
    *("--areas", EXAMPLES / "generated-areas.geojson"),
]


def test_contacts_saves_totals_only_and_scaling_refits_them(command, tmp_path):
    summary = command("contacts --json --group region --out", tmp_path / "out", *FILES).json
    for ties in ("internal", "all"):
        assert abs(summary[ties]["gamma"] - 1.15) < 4 * summary[ties]["se"]
        assert summary[ties]["areas"] == 30
    loaded = ep.load(tmp_path / "out")
    assert isinstance(loaded, ep.Contacts)
    assert set(loaded.tables) == {"areas", "fits", "coverage", "dropped"}
    assert {path.stem for path in tmp_path.glob("out/*.png")} == {"scaling", "coverage", "groups"}
    assert command("contacts --json --group region --workers 1", *FILES).json == summary

    table = tmp_path / "out" / "areas.parquet"
    refit = command("scaling --json --value all_rescaled --out", tmp_path / "fit", table).json
    assert {key: refit[key] for key in summary["all"]} == summary["all"]
    assert ep.load(tmp_path / "fit").contact_exponent == refit["gamma"] - 1
    assert (tmp_path / "fit" / "scaling.png").is_file()


def test_basins_leave_the_tables_that_they_say_simulate_reads(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("hubs.csv").write_text("id,lat,lon\nAAA,10,179.5\nBBB,10,-178\n")
    Path("cells.csv").write_text("lat,lon,population\n10,-179.9,5000\n10,-178.2,3000\n")
    Path("routes.csv").write_text("origin,destination,flow\nAAA,BBB,50\nBBB,AAA,50\n")
    built = command("basins --hubs hubs.csv --cells cells.csv --routes routes.csv --out b --json")
    assert (built.json["basins"], built.json["population"]) == (2, 8000)
    assert ep.load("b").network.population.tolist() == [5000, 3000]
    assert Path("b/map.png").is_file()
    line = re.search(r"epinvade (simulate .*) \.\.\.", built.stderr)[1]
    described = command(line.replace("simulate", "network"), "--json").json
    assert (described["places"], described["flow"]) == (2, 100)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("contacts", "try --example"),
        ("contacts --example --areas a.geojson", "its own logs"),
        ("contacts --example --homes", "Add --out"),
        ("scaling missing.csv", "does not exist"),
    ],
)
def test_bad_commands_exit_with_advice(command, line, message):
    outcome = command(line)
    assert outcome.status == 2
    assert message in outcome.stderr

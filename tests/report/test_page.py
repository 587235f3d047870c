import pandas as pd
import pytest

import epinvade as ep
from epinvade.api.result import Result
from epinvade.model.record import Record
from epinvade.report.facts import facts_of, key_figures, scenario_facts
from epinvade.report.page import page_html
from epinvade.report.pictures import simulate
from epinvade.report.style import new_figure


@pytest.fixture
def saved(outbreak, squares, tmp_path):
    Result(outbreak(squares())).save(tmp_path / "result")
    return tmp_path / "result"


def test_the_verb_writes_the_same_page_again(saved, command):
    assert {path.name for path in saved.glob("*.png")} == {"map.png", "curve.png"}
    page = saved / "report.html"
    first = page.read_bytes()
    page.write_text("spoilt")
    assert command("report", saved).stdout == f"{page}\n"
    assert page.read_bytes() == first


def test_another_file_is_replaced_only_when_asked(saved, command, tmp_path):
    mine = tmp_path / "mine.html"
    mine.write_text("my notes")
    refusals = {mine: "add --overwrite", saved / "places.parquet": "ends in .html"}
    for target, advice in refusals.items():
        outcome = command("report", saved, "--out", target)
        assert (outcome.status, advice in outcome.stderr) == (2, True)
    assert mine.read_text() == "my notes"
    assert command("report --overwrite", saved, "--out", mine).status == 0
    assert mine.read_bytes() == (saved / "report.html").read_bytes()


def test_a_folder_without_a_result_is_refused(command, tmp_path):
    outcome = command("report", tmp_path)
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert "not a result folder" in outcome.stderr


def test_a_result_that_was_never_saved_needs_a_path(outbreak, squares, tmp_path):
    result = Result(outbreak(squares()))
    page = ep.write_report(result, tmp_path / "new" / "page.html")
    assert "<h1>Most places were invaded.</h1>" in page.read_text(encoding="utf-8")
    with pytest.raises(ep.InputError, match="Give the path"):
        ep.write_report(result)


def test_a_failing_picture_is_reported_and_the_result_is_still_saved(
    outbreak, squares, tmp_path, monkeypatch
):
    monkeypatch.setitem(simulate.PICTURES, "odd", lambda record: 1 / 0)
    with pytest.warns(RuntimeWarning, match='"odd" could not be drawn'):
        Result(outbreak(squares())).save(tmp_path / "result")
    assert "could not be drawn" in (tmp_path / "result/report.html").read_text(encoding="utf-8")


def test_users_homes_stay_out_of_the_page():
    tables = {"areas": pd.DataFrame({"id": ["Leeds"]}), "homes": pd.DataFrame({"user": ["u8812"]})}
    html = page_html(Record(kind="new", words=("Done.",), summary={}, tables=tables))
    assert ("Leeds" in html, "u8812" in html) == (True, False)


def test_notebooks_show_results_and_figures(outbreak, squares):
    html = Result(outbreak(squares(), warnings=("<b>Mind</b>",)))._repr_html_()
    assert "&lt;b&gt;Mind" in html
    assert (html.count('src="data:image/png'), html.count("<script")) == (2, 0)
    assert new_figure()[0]._repr_png_()[0].startswith(b"\x89PNG")


def test_a_sweep_lists_what_it_varies_and_not_its_first_point(outbreak, squares):
    points = [{"values": {"r0": r0, "stay": stay}} for r0 in (2, 3) for stay in (0.5, 1.0)]
    facts = scenario_facts(outbreak(squares(), kind="sweep", summary={"points": points}))
    assert facts["Varied"] == [("r0", "2, 3"), ("stay (days)", "0.5, 1")]
    assert "r0" not in dict(facts["Disease"])


def test_headline_figures_and_scenario_read_plainly(outbreak, squares):
    record = outbreak(squares())
    assert key_figures(record) == [("Attack rate", "37.1%", "± 0.2% s.e.")]
    facts = {group: dict(pairs) for group, pairs in scenario_facts(record).items()}
    assert facts["Network"]["people"] == "5,010"
    assert facts["Mobility"]["stay"] == "8h"
    assert facts["Settings"]["seed"] == "1234567"


def test_every_time_shows_its_unit_once():
    facts = facts_of({"horizon": 30.0, "step": 0.25, "latent_days": 2.0, "travel": 0.5})
    assert dict(facts) == {
        "horizon": "30 days",
        "step": "6 hours",
        "latent days": "2",
        "travel": "0.5",
    }


def test_the_page_lists_the_roles_taken(outbreak, squares):
    roles = {"susceptible": "S", "infected": ("E", "I"), "dead": (), "cases": ("S -> E", "R -> E")}
    record = outbreak(squares(), summary={"roles": roles})
    assert dict(scenario_facts(record)["Roles"]) == {
        "susceptible": "S",
        "infected": "E, I",
        "dead": "none",
        "cases": "S -> E\nR -> E",
    }
    assert "<h3>Roles</h3>" in page_html(record)

import pytest

from epinvade import InputError
from epinvade.papers.catalogue import FIGURES, SIZES, choose, heading


@pytest.mark.parametrize(
    ("words", "names"),
    [
        (["2B"], ["tizzoni-2b"]),
        (["s3", "Fig. S3", "tizzoni-s3"], ["tizzoni-s3"]),
        (["Table 1", "BALCAN_4C"], ["tizzoni-table-1", "balcan-4c"]),
        (["4"], ["balcan-4a", "balcan-4b", "balcan-4c"]),
        (["balcan", "3a"], ["balcan-3a"]),
        (["Balcan"], [name for name in FIGURES if name.startswith("balcan")]),
        ([], list(FIGURES)),
    ],
)
def test_ways_of_naming_figures(words, names):
    assert choose(words) == names


def test_every_full_name_names_only_itself():
    assert [choose([name]) for name in FIGURES] == [[name] for name in FIGURES]


def test_bad_names_come_in_one_report():
    with pytest.raises(InputError) as caught:
        choose(["3a", "tizoni", "9z"])
    ambiguous, misspelt, unknown = caught.value.faults
    assert "tizzoni-3a, balcan-3a" in ambiguous
    assert 'Did you mean "tizzoni"' in misspelt
    assert "--list" in unknown


def test_headings_number_figures_as_their_papers_do():
    assert "(2015), Figure 2B:" in heading("tizzoni-2b")
    assert "(2015), Table 1:" in heading("tizzoni-table-1")
    assert "(2011), Figure 4c:" in heading("balcan-4c")


def test_both_settings_size_the_same_figures():
    assert SIZES["quick"].keys() == SIZES["full"].keys() <= FIGURES.keys()


def test_list_computes_nothing(command, tmp_path):
    listed = command("reproduce --list --json --out", tmp_path / "out").json["figures"]
    assert [figure["name"] for figure in listed] == list(FIGURES)
    assert command("reproduce 2b --list").stdout.startswith("tizzoni-2b ")
    assert not (tmp_path / "out").exists()

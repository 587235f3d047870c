import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from support import chain

import epinvade as ep
from epinvade.report.maps import draw_links, draw_map
from epinvade.report.pictures import simulate
from epinvade.report.style import literal, new_figure, png_bytes

WHITE, GREY, DARKEST, BRIGHTEST = (255,) * 3, (225, 227, 231), (68, 1, 84), (253, 231, 37)


def colours_at(axes, points):
    canvas = FigureCanvasAgg(axes.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3]
    return [tuple(pixels[int(y), int(x)].tolist()) for x, y in axes.transData.transform(points)]


def test_each_area_or_dot_has_the_colour_of_its_value_and_a_hole_stays_open(places):
    ring = shapely.box(0, 0, 3, 3).difference(shapely.box(1, 1, 2, 2))
    outlines = [ring.wkb, None, shapely.box(5, 0, 6, 3).wkb]
    network = places(3, lat=[1.5] * 3, lon=[0.5, 4, 5.5], outlines=outlines)
    _, (axes,) = new_figure()
    points = draw_map(axes, network, [7, 0, np.nan], label=None).points
    hole = points[0] + (points[2] - points[0]) / 5
    assert colours_at(axes, [*points, hole]) == [DARKEST, BRIGHTEST, GREY, WHITE]


def test_links_join_their_places(squares):
    _, (axes,) = new_figure()
    layout = draw_map(axes, squares(), range(5), label="Days")
    lines = draw_links(axes, layout, [0, 1], [4, 2], width=np.array([1, 3]))
    np.testing.assert_array_equal(lines.get_segments(), layout.points[[[0, 4], [1, 2]]])
    assert list(lines.get_linewidth()) == [1, 3]


def test_the_map_shows_timing_when_every_place_is_invaded(outbreak, squares):
    record = outbreak(squares())
    assert simulate.plot_map(record).axes[1].get_ylabel() == "Chance of invasion"
    record.tables["places"]["invaded_probability"] = 1.0
    assert simulate.plot_map(record).axes[1].get_ylabel() == "Arrival day"
    with pytest.raises(ep.InputError, match='Did you mean "cases"'):
        simulate.plot_map(record, column="case")


def test_a_signed_column_is_coloured_evenly_about_zero(outbreak, squares):
    record = outbreak(squares())
    record.tables["places"]["change"] = [-1, 0, 0, 2, 4]
    assert simulate.plot_map(record, column="change").axes[1].get_ylim() == (-4, 4)


def test_a_few_bare_places_are_named_and_joined(outbreak):
    network = chain([50, 60], flow=5, lat=[0, 1], lon=[0, 1], names=["$\\odd{$", None])
    figure = simulate.plot_map(outbreak(network))
    assert png_bytes(figure).startswith(b"\x89PNG")
    assert [text.get_text() for text in figure.axes[0].texts[:2]] == [r"\$\odd{\$", "B"]
    assert len(figure.axes[0].collections[0].get_segments()) == 2


def test_names_are_not_read_as_mathematics_or_left_out_of_legends(outbreak, squares):
    figure = simulate.plot_map(outbreak(squares([r"$\nonsense{$ 東京"] * 5)))
    assert png_bytes(figure).startswith(b"\x89PNG")
    _, (axes,) = new_figure()
    axes.plot([0], label=literal("_hidden"))
    assert len(axes.get_legend_handles_labels()[1]) == 1


def test_the_curve_has_its_bands_unless_there_is_one_run(outbreak, squares):
    axes = simulate.plot_curve(outbreak(squares())).axes[0]
    tops = {band.get_label(): band.get_paths()[0].vertices[:, 1].max() for band in axes.collections}
    assert tops == {"50% of runs": 480, "90% of runs": 800}
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Time (days)", "New cases per day")
    assert not simulate.plot_curve(outbreak(squares(), summary={"runs": 1})).axes[0].collections


def test_sizes_are_the_share_of_runs_that_reach_at_least_so_far(outbreak, squares):
    runs = pd.DataFrame({"invaded_places": [0, 1, 1, 2, 5]})
    line = simulate.plot_sizes(outbreak(squares(), tables={"runs": runs})).axes[0].lines[0]
    assert dict(line.get_xydata().tolist()) == {1: 0.8, 2: 0.4, 5: 0.2}


def test_compartments_are_drawn_beyond_sir_with_the_small_ones_apart(outbreak, squares):
    table = pd.DataFrame({"day": [0, 1], "S": [99, 50], "E": [0, 4], "I": [1, 6], "R": [0, 40]})
    seir = ep.Scenario(network=squares(), disease=ep.SEIR(r0=2, infectious_days=3, latent_days=2))
    record = outbreak(squares(), tables={"compartments": table}, scenario=seir)
    figure = simulate.plot_compartments(record)
    assert [axes.get_legend_handles_labels()[1] for axes in figure.axes] == [[*"SEIR"], [*"EI"]]
    plain = outbreak(squares(), tables={"compartments": table.drop(columns="E")})
    assert simulate.plot_compartments(plain) is None

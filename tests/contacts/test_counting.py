from collections import Counter, defaultdict

import numpy as np
import pandas as pd
import pytest

import epinvade as ep


def visiting(user, route):
    """Events in the named cities, with "-" for one that is in none."""
    lon = [10.5 + 2 * "ABCD-".index(city) for city in route]
    return pd.DataFrame({"user": user, "lat": 40.5, "lon": lon})


def test_homes_follow_the_papers_two_examples_and_need_a_strict_majority(cities):
    routes = {"i": "AAABACAAAD", "j": "AABCD", "half": "AABB", "abroad": "AA--", "back": "BB-"}
    log = pd.concat(visiting(user, route) for user, route in routes.items())
    ties = pd.DataFrame({"source": ["i", "j"], "target": ["j", "i"]})
    result = ep.measure_contacts(log, ties, cities, homes=True)
    assert dict(result.homes.to_numpy()) == {"i": "A", "back": "B"}
    assert result.summary["dropped"]["users"] == {"no_home": 3}
    assert result.summary["dropped"]["locations"] == {"outside_areas": 3}
    # The tie to j, who has no home, counts among all ties only.
    assert result.areas.loc[0, ["users", "internal_degree", "all_degree"]].tolist() == [1, 0, 1]


def counted_plainly(events, mentions, mutual):
    seen = defaultdict(Counter)
    for user, lat, lon, count in events.itertuples(index=False):
        inside = [n for n in range(4) if 10 + 2 * n <= lon <= 11 + 2 * n and 40 <= lat <= 41]
        if (lat, lon) != (0, 0):
            seen[user][inside[0] if inside else None] += count
    home = {u: a for u, c in seen.items() for a, n in c.items() if 2 * n > c.total()}
    said = {(a, b) for a, b in mentions.itertuples(index=False) if a != b}
    back = {(b, a) for a, b in said}
    ties = said | back if mutual else said & back
    return [
        [
            sum(place == area for place in home.values()),
            sum(home.get(a) == area == home.get(b) for a, b in ties),
            sum(home.get(a) == area for a, _ in ties),
        ]
        for area in range(4)
    ]


@pytest.mark.parametrize("seed", range(6))
def test_totals_equal_a_plain_count(cities, seed):
    generator = np.random.default_rng(seed)
    names = np.array([f"u{n}" if seed % 3 == 0 and n % 2 else str(2**62 + n) for n in range(40)])
    user = generator.integers(34, size=120)
    usual = generator.random(120) < 0.7
    lon = np.where(usual, 10.5 + 2 * (user % 4), generator.uniform(9, 18, 120))
    lost = generator.random(120) < 0.1
    events = pd.DataFrame({"user": names[user], "lat": 40.5 * ~lost, "lon": lon * ~lost})
    events["count"] = generator.integers(4, size=120)
    mentions = pd.DataFrame(generator.choice(names, (600, 2)), columns=["source", "target"])
    mutual = seed % 2 == 1
    result = ep.measure_contacts(events, mentions, cities, mutual=mutual)
    expected = np.array(counted_plainly(events, mentions, mutual))
    areas = result.areas
    assert (
        areas[["users", "internal_degree", "all_degree"]].to_numpy().tolist() == expected.tolist()
    )
    rescaled = expected[:, 1] * areas["population"] / expected[:, 0]
    np.testing.assert_allclose(areas["internal_rescaled"], rescaled)
    assert result.summary["read"]["locations"] == 120
    assert result.summary["read"]["interactions"] == 600


@pytest.mark.parametrize("gamma", [1.0, 1.25])
def test_a_planted_exponent_is_recovered(gamma):
    example = ep.contacts.generate_example(users=60_000, areas=60, gamma=gamma, seed=1)
    result = ep.measure_contacts(**example)
    assert list(result.fits["group"].dropna().unique()) == ["North", "South"]
    for fit in result.fits.itertuples():
        assert fit.se < 0.01
        assert abs(fit.gamma - gamma) < 4 * fit.se
    assert str(result).startswith("Generated data.")
    disease = ep.SIR(r0=2, infectious_days=3, contact_exponent=result)
    assert disease.contact_exponent == result.summary["internal"]["gamma"] - 1


def test_sparse_coverage_is_shown_and_warned_of():
    """Every pair in an area of three users is tied, which is still only two ties each."""
    sizes = [3] * 10 + [40] * 10
    people = np.geomspace(1e3, 1e7, 20).round()
    areas = pd.DataFrame({"id": [f"a{n}" for n in range(20)], "population": people})
    events = [(f"{a}-{n}", f"a{a}") for a, size in enumerate(sizes) for n in range(size)]
    ties = [
        (f"{a}-{n}", f"{a}-{(n + step) % size}")
        for a, size in enumerate(sizes)
        for n in range(size)
        for step in range(1, 6)
    ]
    logs = (
        pd.DataFrame(events, columns=["user", "area"]),
        pd.DataFrame(ties, columns=["source", "target"]),
    )
    result = ep.measure_contacts(*logs, areas, mutual=True)
    fits = result.coverage.query("ties == 'internal'").set_index("min_users")["gamma"]
    assert fits[1] > 1.2
    assert fits[10] == pytest.approx(1)
    assert "sparse coverage biases gamma" in result.warnings[-1]
    assert "least number of users" in str(result)
    assert ep.measure_contacts(*logs, areas, mutual=True, min_users=10).gamma == pytest.approx(1)


@pytest.mark.parametrize(
    "times",
    [
        ["2013-12-31 23:59:59", "2014-01-01", "2014-08-31T23:59:59Z", "2014-08-31T23:00:00-02:00"],
        [1388534399, 1388534400, 1409529599, 1409529600],
        [1388534399000, 1388534400000, 1409529599000, 1409529600000],
        [20131231, 20140101, 20140831, 20140901],
        ["31.12.2013", "1 Jan 2014", "31.08.2014 23:59", "September 1, 2014"],
        pd.to_datetime(["2013-12-31", "2014-01-01", "2014-08-31", "2014-09-01"]),
    ],
)
def test_the_period_includes_its_last_day(cities, events, mentions, times):
    log = events.assign(time=times)
    result = ep.measure_contacts(
        log, mentions, cities, since="2014-01-01", until="2014-08-31", homes=True
    )
    assert result.homes["user"].tolist() == ["2", "3"]
    assert "interactions has no time column" in " ".join(result.warnings)


def test_a_reply_outside_the_period_makes_no_tie(cities, events, mentions):
    log = mentions.assign(time=["2014-02-01", "2015-02-01", *["2014-03-01"] * 3])
    result = ep.measure_contacts(events, log, cities, until="2014-12-31")
    assert result.areas["all_degree"].tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda e, m: (e.assign(lat=e["lon"], lon=e["lat"]), m), "look swapped"),
        (lambda e, m: (e.assign(lat=-120.0, lon=40.0), m), "latitude and longitude swapped"),
        (lambda e, m: (e, m[m["source"] < m["target"]]), "reciprocity filter leaves no.*--mutual"),
        (lambda e, m: (e.assign(lon=100.0), m), "every event is outside every area"),
        (lambda e, m: (e, m + 100), "both logs use the same ids"),
        (lambda e, m: (e.assign(user=1), m), "None of the 1 users has a home"),
        (lambda e, m: (e.assign(user=e["user"] * 1.234e17), m), "has rounded"),
        (lambda e, m: (e.drop(columns="lon"), m), "no lon column.*--location-columns"),
    ],
)
def test_logs_that_give_nothing_say_why(cities, events, mentions, change, message):
    with pytest.raises(ep.InputError, match=message):
        ep.measure_contacts(*change(events, mentions), cities)


@pytest.mark.parametrize(
    ("times", "period", "message"),
    [
        ({}, {"since": "2014-01-01"}, "neither log has one"),
        ({"time": "01/02/2014"}, {"since": "2014-01-01"}, "could be two dates"),
        ({"time": "2010-01-01"}, {"since": "2014-01-01"}, "4 outside the period"),
        ({}, {"since": "spring"}, "Give a date"),
        ({}, {"since": "2015-01-01", "until": "2014-01-01"}, "is not before"),
    ],
)
def test_a_period_that_cannot_work_is_refused(cities, events, mentions, times, period, message):
    with pytest.raises(ep.InputError, match=message):
        ep.measure_contacts(events.assign(**times), mentions, cities, **period)


@pytest.mark.filterwarnings("error:The picture")
def test_too_few_areas_give_counts_and_no_exponent(cities, events, mentions, tmp_path):
    ep.measure_contacts(events, mentions, cities).save(tmp_path / "out")
    result = ep.load(tmp_path / "out")
    assert result.summary["internal"]["gamma"] is None
    with pytest.raises(ep.InputError, match="too few areas"):
        _ = result.contact_exponent
    with pytest.raises(ep.InputError, match="homes=True"):
        _ = result.homes

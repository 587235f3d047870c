import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile

import pandas as pd
import pyarrow as pa
import pytest

import epinvade as ep
from epinvade.contacts import log_scans
from epinvade.contacts.log_columns import LogColumns
from epinvade.io.tables import read_table

EXPECTED = [[2, 2, 3], [2, 0, 1], [0, 0, 0], [0, 0, 0]]
BIG = 1_234_567_890_123_456_780


def totals(result):
    return result.areas[["users", "internal_degree", "all_degree"]].to_numpy().tolist()


@pytest.fixture(params=["small", "large"])
def either_size(request, monkeypatch):
    """Large files take another way in, which must give the same answer."""
    if request.param == "large":
        monkeypatch.setattr(log_scans, "_SMALL_BYTES", 0)


def with_title(frame, path):
    path.write_text("Export of all events\n\n" + frame.to_csv(index=False, lineterminator="\r\n"))


def as_zstd(frame, path):
    with pa.output_stream(str(path), compression="zstd") as file:
        file.write(frame.to_csv(index=False).encode())


TEXT = {
    "it's [1].csv": lambda frame, path: frame.to_csv(path, index=False),
    "index.csv.gz": lambda frame, path: frame.to_csv(path),
    "a.csv.bz2": lambda frame, path: frame.to_csv(path, index=False, encoding="utf-8-sig"),
    "a.csv.zip": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
    "a.txt": lambda frame, path: frame.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "bare.txt.xz": lambda frame, path: frame.to_csv(path, index=False, sep=" ", header=False),
    "title.csv": with_title,
    "a.csv.zst": as_zstd,
}
OTHER = {
    "a.parquet": lambda frame, path: frame.to_parquet(path),
    "a.jsonl.gz": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "a.json": lambda frame, path: frame.to_json(path, orient="records", indent=2),
    "a.xlsx": lambda frame, path: frame.astype(str).to_excel(path, index=False),
}


def check_format(name, folder, cities, events, mentions):
    paths = folder / f"events-{name}", folder / f"mentions-{name}"
    logs = events.assign(user=events["user"] + BIG), mentions + BIG
    for frame, path in zip(logs, paths, strict=True):
        (TEXT | OTHER)[name](frame, path)
    result = ep.measure_contacts(*paths, cities, homes=True)
    assert totals(result) == EXPECTED
    assert result.homes["user"].tolist() == [str(BIG + n) for n in (1, 2, 3, 4)]
    assert result.summary["dropped"]["locations"] == {}


@pytest.mark.parametrize("name", TEXT)
def test_text_reads_alike_however_saved(name, either_size, tmp_path, cities, events, mentions):
    check_format(name, tmp_path, cities, events, mentions)


@pytest.mark.parametrize("name", OTHER)
def test_other_formats_read_alike(name, tmp_path, cities, events, mentions):
    check_format(name, tmp_path, cities, events, mentions)


def test_a_log_may_be_many_files_of_several_kinds(tmp_path, cities, events, mentions):
    (folder := tmp_path / "parts").mkdir()
    events[:1].to_parquet(folder / "1.parquet")
    events[1:2][["lon", "user", "lat"]].to_csv(folder / "2.csv", index=False)
    events[2:].to_json(folder / "3.jsonl", orient="records", lines=True)
    (folder / "_SUCCESS").write_text("done")
    (folder / "4.csv").touch()
    with tarfile.open(tmp_path / "parts.tar.gz", "w:gz") as archive:
        archive.add(folder, "./parts")
    for log in (folder, [folder / "[0-9].*", folder / "2.csv"], tmp_path / "parts.tar.gz"):
        result = ep.measure_contacts(log, mentions, cities)
        assert totals(result) == EXPECTED
        assert result.summary["read"]["locations"] == 4


@pytest.mark.parametrize("damage", ["5,40.5,10.5,extra,cells", '"5,40.5', "5,north,10.5"])
def test_a_damaged_line_is_counted_and_costs_no_other(
    either_size, damage, tmp_path, cities, events, mentions
):
    lines = events.to_csv(index=False).splitlines()
    more = ["6,0,0", "7,,", ",40.5,10.5", "8,95,200"]
    (path := tmp_path / "log.csv").write_text("\n".join([*lines[:3], damage, *more, *lines[3:]]))
    result = ep.measure_contacts(path, mentions, cities)
    assert totals(result) == EXPECTED
    reasons = ("unreadable", "at_zero", "no_location", "no_user", "impossible_coordinates")
    assert result.summary["dropped"]["locations"] == dict.fromkeys(reasons, 1)
    assert "1 unreadable line" in " ".join(result.warnings)


def zstd(content):
    return pa.compress(content, "zstd", asbytes=True)


def tar(*contents):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        for number, content in enumerate(contents):
            (entry := tarfile.TarInfo(f"{number}.csv")).size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


def zipped(content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log", content)
    return packed.getvalue()


PACKINGS = {
    "gz": lambda content: gzip.compress(content, 1),
    "zst": zstd,
    "pzst": lambda content: b"P*M\x18\4\0\0\0size" + zstd(content),
    "bz2": lambda content: bz2.compress(content, 1),
    "xz": lambda content: lzma.compress(content, preset=0),
    "zip": zipped,
    "tar.zst": lambda content: zstd(tar(content)),
    "tar.gz": lambda content: gzip.compress(tar(content), 1),
}


@pytest.mark.parametrize("line", ["{},40.5,10.5\n", '{{"user": {}, "lat": 40.5, "lon": 10.5}}\n'])
@pytest.mark.parametrize("packing", PACKINGS)
def test_a_file_that_was_cut_short_is_refused(
    packing, line, tmp_path, cities, mentions, monkeypatch
):
    monkeypatch.setattr(log_scans, "_SMALL_BYTES", 0)
    packed = PACKINGS[packing]("".join(map(line.format, range(20_000))).encode())
    (path := tmp_path / f"log.{packing}").write_bytes(packed)
    assert ep.measure_contacts(path, mentions, cities).summary["users"] == 20_000
    for kept in (len(packed) * 4 // 5, len(packed) - 2):
        path.write_bytes(packed[:kept])
        with pytest.raises(ep.InputError, match=rf"log\.{packing}.* cannot be read"):
            ep.measure_contacts(path, mentions, cities)


@pytest.mark.parametrize("kept", [1024, 1100, 1540])
def test_a_tar_archive_cut_between_its_files_is_refused(kept, tmp_path, cities, mentions):
    (path := tmp_path / "log.tar").write_bytes(tar(b"1,40.5,10.5\n", b"2,40.5,10.5\n")[:kept])
    with pytest.raises(ep.InputError, match="cannot be read"):
        ep.measure_contacts(path, mentions, cities)


@pytest.mark.parametrize(("page", "user"), [("cp1250", "Białas"), ("cp1251", "Владимир Петров")])
def test_a_code_page_is_found_at_any_size(either_size, page, user, tmp_path, cities, mentions):
    (path := tmp_path / "log.csv").write_text(
        f"user,lat,lon\n1,40.5,10.5\n{user},40.5,10.5\n", page
    )
    result = ep.measure_contacts(path, mentions, cities, homes=True)
    assert sorted(result.homes["user"]) == ["1", user]
    assert "is not UTF-8" in " ".join(result.warnings)


def test_line_endings_may_change_far_into_a_large_file(monkeypatch, tmp_path, cities, mentions):
    monkeypatch.setattr(log_scans, "_SMALL_BYTES", 0)
    (path := tmp_path / "log.csv").write_bytes(b"1,40.5,10.5\n" * 30_000 + b"2,40.5,10.5\r\n" * 9)
    result = ep.measure_contacts(path, mentions, cities)
    assert (result.summary["read"]["locations"], result.summary["users"]) == (30_009, 2)


def test_json_lines_may_nest_and_be_damaged(tmp_path, cities, mentions):
    line = '{{"who": {{"id": {}}}, "lat": 40.5, "lon": 10.5}}\n'
    (path := tmp_path / "log.jsonl").write_text(line.format(1) + '{"who": \n' + line.format(2))
    result = ep.measure_contacts(path, mentions, cities, location_columns="user=who.id")
    assert totals(result)[0] == EXPECTED[0]
    assert result.summary["dropped"]["locations"] == {"unreadable": 1}


def test_columns_can_be_chosen_and_a_date_is_recognised(tmp_path, cities, events, mentions):
    path = tmp_path / "checkins.tsv"
    log = events.assign(time="2010-10-17T01:48:53Z", spot="88c46b")
    log[["user", "time", "lat", "lon", "spot"]].to_csv(path, sep="\t", header=False, index=False)
    odd = mentions.set_axis(['x"; drop', "y"], axis="columns")
    chosen = {"source": 'x"; drop', "target": 2}
    result = ep.measure_contacts(path, odd, cities, interaction_columns=chosen, since="2010-01-01")
    assert totals(result) == EXPECTED
    with pytest.raises(ep.InputError, match='Did you mean "user"'):
        ep.measure_contacts(path, mentions, cities, location_columns="usr=1")


def old_tweet(number, user, lon=None, to=(), **more):
    point = {"type": "Point", "coordinates": [lon, 40.5]}
    return {
        "id": number,
        "created_at": "Sat Mar 01 20:19:24 +0000 2014",
        "text": "hello",
        "user": {"id": BIG + user, "id_str": str(BIG + user)},
        "coordinates": lon and point,
        "geo": lon and {"type": "Point", "coordinates": [40.5, lon]},
        "entities": {"user_mentions": [{"id": BIG + other} for other in to]},
    } | more


def new_tweet(number, user, lon=None, to=(), **more):
    return {
        "id": str(number),
        "created_at": "2014-03-01T20:19:24.000Z",
        "text": "hello",
        "author_id": str(BIG + user),
        "geo": {"coordinates": {"type": "Point", "coordinates": [lon, 40.5]}} if lon else {},
        "entities": {
            "mentions": [{"id": str(BIG + other), "username": f"U{other}"} for other in to]
        },
    } | more


def archive(tweet, **retweet):
    first = tweet(1, 1, 10.5, [2])
    rest = [tweet(2, 2, 10.5, [1, 3]), tweet(3, 3, 12.5, [2, 4, 3]), tweet(4, 4, 12.5)]
    return [first, first, *rest, tweet(5, 4, None, [3], **retweet)]


def layouts():
    old = archive(old_tweet, retweeted_status=old_tweet(9, 3, 16.5, [4]))
    long = {"entities": old[2]["entities"]}
    old[2] = old_tweet(2, 2, 10.5, [1], extended_tweet=long, retweeted_status=None)
    new = archive(new_tweet, referenced_tweets=[{"type": "retweeted", "id": "9"}])
    early = json.loads(json.dumps(new))
    for tweet in early:
        for mention in tweet["entities"]["mentions"]:
            del mention["id"]
    users = [{"id": str(BIG + n), "username": f"u{n}"} for n in range(1, 5)]
    yield old
    yield new
    yield [{"data": tweet, "matching_rules": []} for tweet in new]
    yield [{"data": early[:3], "includes": {"users": users}}, {"data": early[3:]}]


@pytest.mark.parametrize("items", list(layouts()), ids=["v1.1", "v2", "stream", "pages"])
def test_tweets_give_both_logs(items, tmp_path, cities):
    lines = ['{"delete": {"status": {"id": 1}}}', *map(json.dumps, items), '{"id": 7, "text": "cut']
    (path := tmp_path / "tweets.json").write_text("\n".join(lines) + "\n")
    result = ep.measure_contacts(path, path, cities, since="2014-03-01", until="2014-03-01")
    assert totals(result) == EXPECTED
    shared = {"unreadable": 1, "not_a_tweet": 1}
    dropped = result.summary["dropped"]
    assert dropped["locations"] == shared | {"repeated_tweet": 1, "no_location": 1}
    assert dropped["interactions"] == shared | {"retweet": 1, "no_mention": 1, "self_mention": 1}


def test_ids_that_differ_only_in_zeros_stay_apart(cities):
    events = pd.DataFrame({"user": ["7", "007", "NA", None], "area": ["A", "B", "b", "A"]})
    ties = pd.DataFrame({"source": ["007"], "target": ["NA"]})
    result = ep.measure_contacts(events, ties, cities, mutual=True)
    assert totals(result)[:2] == [[1, 0, 0], [2, 2, 2]]


@pytest.mark.parametrize("start", [1385982020, 20])
def test_a_log_without_a_header_may_begin_with_its_times(start):
    pairs = [(i, j) for i in range(100, 104) for j in range(100, 104) if i != j]
    timed = pd.DataFrame([(start + 20 * n + 1000, *pair) for n, pair in enumerate(pairs)])
    columns = LogColumns.of_interactions(None)
    assert columns.positions(read_table(timed)) == {"source": 1, "target": 2, "time": 0}
    counted = pd.DataFrame([(*pair, 1) for pair in pairs])
    assert columns.positions(read_table(counted)) == {"source": 0, "target": 1}

"""Whatever the bytes, the reader gives a network or an `InputError`.

Set EPINVADE_FUZZ to a number of rounds for a longer search.
"""

import contextlib
import gzip
import io
import os
import random

import pandas as pd
import pytest

import epinvade as ep

ROUNDS = int(os.environ.get("EPINVADE_FUZZ", "60"))
PLACES = (
    b'id,name,population,lat,lon,x\n01,"A, B",1000,1.5,2,3\n02,C,"2,000",3,4,5\n03,D,30,5,6,7\n'
)
FLOWS = {
    "list": b"Title\n\norigin,destination,flow\n01,02,10\n02,01,2.5\n3,1,4\n\nNote: none\n",
    "bare list": b"# from to n\n1 2 10\n2 1 20\n3 1 4\n",
    "matrix": b";01;02;03\n01;;1,5;2\n02;3;0;4\n03;5;6;\n",
    "bare matrix": b"0\t1\t2\n3\t0\t4\n5\t6\t0\n",
}
PIECES = [
    *(bytes([code]) for code in b',;\t|" \n\r.-#%0\0\xff\xe9+:'),
    *(b"NA", b"1e999", b"inf", b"Total", b"id", b"origin", b"2011", b"9" * 30, b"\n\n", b",,,"),
    *(text.encode() for text in ("\ufeff", "²", "٣", "\u00a0", "\u2028", "sep=;\n", "Note:")),
]
OPTIONS = [
    {},
    {},
    {"undirected": True, "drop_unknown": True},
    {"rates": True, "decimal_mark": "comma"},
    {"name_map": {"01": "02"}},
    {"flows_format": "matrix"},
    {"id_column": "1+2", "drop_unknown": True},
]


def mutated(data, chance):
    for _ in range(chance.choice([1, 1, 2, 4, 10])):
        start = chance.randrange(len(data) + 1)
        end = start + chance.choice([0, 0, 1, 1, 3, 20, 1000])
        piece = chance.choice(
            [b"", chance.choice(PIECES), chance.randbytes(1), data[start:end] * 2]
        )
        data = data[:start] + piece + data[end:]
    return data


def flipped(data, chance):
    changed = bytearray(data)
    for _ in range(chance.choice([1, 2, 8])):
        changed[chance.randrange(len(data))] = chance.randrange(256)
    return bytes(changed)


def read(folder, places, flows, options):
    (folder / "places").write_bytes(places)
    (folder / "flows").write_bytes(flows)
    with contextlib.suppress(ep.InputError):
        network = ep.read_network(folder / "places", folder / "flows", **options)
        assert (network.flow > 0).all()
        assert (network.population >= 0).all()
        return True
    return False


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FLOWS)
def test_damaged_text(tmp_path, form):
    chance, outcomes = random.Random(form), set()
    for _ in range(ROUNDS):
        tables = [PLACES, FLOWS[form]]
        which = chance.choice([0, 1, 1])
        tables[which] = mutated(tables[which], chance)
        outcomes.add(read(tmp_path, *tables, chance.choice(OPTIONS)))
    assert outcomes == {True, False}


@pytest.mark.parametrize("form", ["gzip", "zip", "parquet", "xlsx", "utf-16"])
def test_damaged_binary_files(tmp_path, form):
    table, content = pd.read_csv(io.BytesIO(PLACES), dtype={"id": str}), io.BytesIO()
    if form == "parquet":
        table.to_parquet(content)
    elif form == "xlsx":
        table.to_excel(content, engine="xlsxwriter")
    elif form == "zip":
        table.to_csv(content, compression="zip")
    else:
        content.write(
            gzip.compress(PLACES, mtime=0) if form == "gzip" else PLACES.decode().encode(form)
        )
    assert read(tmp_path, content.getvalue(), FLOWS["list"], {})
    chance = random.Random(form)
    outcomes = {
        read(tmp_path, damage(content.getvalue(), chance), FLOWS["list"], {})
        for damage in (flipped, mutated) * (ROUNDS // 4)
    }
    assert False in outcomes

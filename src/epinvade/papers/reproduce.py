"""`reproduce`: run the recipes, and write what they give."""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import epinvade as ep
from epinvade.api.result import FilePath, Result
from epinvade.api.settings import whole_number, worker_count
from epinvade.errors import InputError, raise_faults
from epinvade.io import strict_json
from epinvade.io.atomic import atomic_path
from epinvade.io.folder import check_writable
from epinvade.model.checks import faults_of
from epinvade.model.record import Record
from epinvade.papers.catalogue import FIGURES, choose, heading
from epinvade.papers.sizes import SIZES, Size
from epinvade.progress import on_terminal

if TYPE_CHECKING:
    from epinvade.papers.bench import Bench, Plate

_CLAIM = "figure.json"
_TAKES_NETWORK = "balcan-1"
_TAKE_CONTACTS = tuple(name for name, entry in FIGURES.items() if entry.recipe.startswith("ties."))


def reproduce(
    *figures: str,
    out: FilePath = "figures",
    full: bool = False,
    seed: int = 1,
    workers: int | None = None,
    scheduler: Any = None,
    contacts: ep.Contacts | FilePath | None = None,
    network: ep.Network | None = None,
    overwrite: bool = False,
) -> Result:
    """Compute the papers' figures by name, such as "tizzoni-2b", "S3" or "balcan"; or all of them.

    Each leaves in `out` a picture, its data as CSV, and a folder of scenarios and runs from which
    the same call carries on. The result's `tables` hold the data by figure. `full` uses the
    papers' sizes. `contacts`, a result or its folder, stands in for Tizzoni et al.'s Twitter data,
    and `network` for France in Balcan and Vespignani's Figure 1.
    """
    names, out, setting = choose(figures), Path(out), "full" if full else "quick"
    raise_faults(
        [
            *faults_of("", lambda: whole_number("seed", seed, least=0)),
            *faults_of("", worker_count, workers),
            *faults_of("", check_writable, out),
            *_input_faults(names, contacts, network),
        ]
    )
    measured = _contacts(contacts) if set(names) & set(_TAKE_CONTACTS) else None

    from epinvade.papers.bench import Bench

    benches = {
        name: Bench(
            folder=out / (f"{name}-full" if full and name in SIZES[setting] else name),
            size=SIZES[setting].get(name, Size(runs=0)),
            seed=int(seed),
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            contacts=measured if name in _TAKE_CONTACTS else None,
            network=network if name == _TAKES_NETWORK else None,
        )
        for name in names
    }
    if not overwrite:
        raise_faults(fault for bench in benches.values() for fault in _conflicts(bench))

    tables, made = {}, []
    for number, (name, bench) in enumerate(benches.items(), start=1):
        if on_terminal():
            print(f"{name} ({number} of {len(names)})", file=sys.stderr)
        plate = _make(name, bench, setting)
        tables[name] = plate.data
        picture, data = _files(bench)
        paths = {"picture": str(picture), "data": str(data), "folder": str(bench.folder)}
        made.append({"name": name, "title": heading(name), "setting": plate.setting, **paths})
    words = [f"{figure['picture']}: {FIGURES[figure['name']].title}" for figure in made]
    count = "1 figure" if len(made) == 1 else f"{len(made)} figures"
    warnings = {text: name for name, bench in benches.items() for text in bench.warnings}
    return Result(
        Record(
            kind="reproduce",
            words=(f"Wrote {count} at the {setting} setting, with data and scenarios.", *words),
            summary={"setting": setting, "seed": seed, "figures": made},
            tables=tables,
            warnings=tuple(f"{name}: {text}" for text, name in warnings.items()),
        )
    )


def _input_faults(names: list[str], contacts: Any, network: Any) -> Iterator[str]:
    if contacts is not None and not set(names) & set(_TAKE_CONTACTS):
        yield f"Only {', '.join(_TAKE_CONTACTS)} use contacts. Name one, or leave them out."
    if network is not None and not isinstance(network, ep.Network):
        yield f"network is {network!r:.60}. Give one from read_network."
    elif network is not None and _TAKES_NETWORK not in names:
        yield f"Only {_TAKES_NETWORK} uses your network. Name it, or leave the network out."


def _contacts(given: ep.Contacts | FilePath | None) -> ep.Contacts:
    if given is None:
        return ep.measure_contacts(**ep.contacts.generate_example(), seed=0)
    result = ep.load(given) if isinstance(given, str | Path) else given
    if not isinstance(result, ep.Contacts):
        raise InputError(
            f"{given!s:.80} is not a measurement of contacts. Give what `epinvade contacts` saved."
        )
    return result


def _files(bench: Bench) -> tuple[Path, Path]:
    return bench.folder.with_suffix(".png"), bench.folder.with_suffix(".csv")


def _claim(bench: Bench) -> str:
    """All that the user chose about a figure. Files are replaced unasked only by their like."""
    areas = None if bench.contacts is None else bench.contacts.areas.to_csv().encode()
    claim = {
        "seed": bench.seed,
        "contacts": None if areas is None else hashlib.sha256(areas).hexdigest(),
        "network": None if bench.network is None else bench.network.fingerprint,
    }
    return strict_json.dumps(claim) + "\n"


def _conflicts(bench: Bench) -> Iterator[str]:
    remedy = "Give --out another folder, or add --overwrite."
    if not (claim := bench.folder / _CLAIM).is_file():
        for path in (bench.folder, *_files(bench)):
            if path.is_file() or (path.is_dir() and any(path.iterdir())):
                yield f"{path} exists, and was not written by reproduce. {remedy}"
    elif claim.read_text(encoding="utf-8", errors="replace") != _claim(bench):
        yield f"{bench.folder} was made from another seed or other data. {remedy}"


def _make(name: str, bench: Bench, setting: str) -> Plate:
    from epinvade.io.exports import write_csv
    from epinvade.papers.drawing import add_caption
    from epinvade.report.style import png_bytes

    check_writable(bench.folder)
    with atomic_path(bench.folder / _CLAIM) as draft:
        draft.write_text(_claim(bench), encoding="utf-8")
    module, function = FIGURES[name].recipe.split(".")
    plate: Plate = getattr(import_module(f"{__package__}.{module}"), function)(bench)
    lead = f"{setting.capitalize()} setting, seed {bench.seed}. " if bench.size.runs else ""
    plate = plate._replace(data=plate.data.reset_index(drop=True), setting=lead + plate.setting)
    add_caption(plate.figure, heading(name), plate.setting)
    picture, data = _files(bench)
    with atomic_path(data) as draft:
        write_csv(plate.data, draft)
    with atomic_path(picture) as draft:
        draft.write_bytes(png_bytes(plate.figure))
    return plate

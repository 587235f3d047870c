"""The result folder: a record's tables, summary, scenario and inputs."""

import json
import os
import platform
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

from epinvade.errors import InputError
from epinvade.io import strict_json
from epinvade.io.atomic import PARTIAL, atomic_path, disk_errors
from epinvade.io.scenario_file import FORMAT, RUN_KEYS, check_format, read_document, scenario_text
from epinvade.model.network import Network
from epinvade.model.options import variant_of
from epinvade.model.record import Record
from epinvade.model.scenario import Scenario

MANIFEST = "result.json"
SCENARIO = "scenario.toml"
STUDY = "study.json"


def check_writable(folder: Path) -> None:
    """Refuse a path where no folder can be made or written."""
    with disk_errors(folder):
        folder.exists()  # A name that the system cannot take fails here.
    existing = next(path for path in (folder, *folder.resolve().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{existing} is a file. Give --out a new folder.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{existing} cannot be written to. Give --out another folder.")


def result_files(folder: Path) -> list[str]:
    """The files in a folder that belong to its result, the manifest first."""
    if not (folder / MANIFEST).exists():
        return []
    return [MANIFEST, *sorted(_entries(folder).intersection(_manifest(folder).get("files", [])))]


def check_destination(folder: Path, *, overwrite: bool) -> None:
    """Refuse, before any work, a folder where a result cannot be put without loss."""
    check_writable(folder)
    if folder.resolve() == Path.cwd():
        # Replacing the working directory would strand the user's shell in a deleted folder.
        raise InputError("--out cannot be the current folder. Name a folder inside it.")
    if not folder.exists() or all(path.name.startswith(PARTIAL) for path in folder.iterdir()):
        return
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} holds other files. Give --out a new or empty folder.")
    if not overwrite:
        raise InputError(f"{folder} holds a result. Choose another folder, or add --overwrite.")
    if foreign := sorted(_entries(folder) - set(result_files(folder))):
        raise InputError(
            f"Overwriting {folder} would delete {', '.join(foreign[:3])}, which is not part of "
            "its result. Move it away, or choose another folder."
        )


def write_folder(
    record: Record, folder: Path, *, overwrite: bool, add_views: Callable[[Path], None]
) -> None:
    """Write a whole result folder at once. `add_views` puts the report and pictures in it."""
    check_destination(folder, overwrite=overwrite)
    with atomic_path(folder) as draft:
        draft.mkdir()
        write_contents(record, draft, add_views=add_views)
        check_destination(folder, overwrite=overwrite)


def write_contents(record: Record, folder: Path, *, add_views: Callable[[Path], None]) -> None:
    """Write a record's files into an existing, empty folder."""
    from epinvade.io.stored_network import store_network

    for name, table in record.tables.items():
        table.to_parquet(folder / f"{name}.parquet", index=False, compression="zstd")
    network = None if record.network is None else store_network(record.network, folder, "inputs")
    if (scenario := record.scenario) is not None:
        concrete = scenario.network if isinstance(scenario.network, Network) else None
        if concrete is not None and network is None:
            network = store_network(concrete, folder, "inputs")
        run = {key: record.summary.get(key) for key in RUN_KEYS}
        stored = None if concrete is None else network
        text = scenario_text(scenario, network=stored, run=run, variants=record.variants)
        (folder / SCENARIO).write_text(text, encoding="utf-8")
    add_views(folder)
    manifest = {
        "format": FORMAT,
        "kind": record.kind,
        "versions": record.versions or software_versions(),
        "words": record.words,
        "warnings": record.warnings,
        "summary": record.summary,
        "tables": list(record.tables),
        "network": network,
        "files": sorted(_entries(folder)),
    }
    (folder / MANIFEST).write_text(strict_json.dumps(manifest) + "\n", encoding="utf-8")


def read_folder(folder: Path) -> Record:
    """The record in a result folder."""
    import pandas as pd

    from epinvade.io.stored_network import restore_network

    manifest = _manifest(folder)
    try:
        network = manifest["network"] and restore_network(manifest["network"], folder)
        has_scenario = SCENARIO in manifest["files"]
        scenario, variants = _stored_scenarios(folder, network) if has_scenario else (None, {})
        return Record(
            kind=manifest["kind"],
            words=tuple(manifest["words"]),
            summary=manifest["summary"],
            tables={
                name: pd.read_parquet(folder / f"{name}.parquet") for name in manifest["tables"]
            },
            warnings=tuple(manifest["warnings"]),
            scenario=scenario,
            variants=variants,
            network=network,
            versions=manifest["versions"],
        )
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder} is damaged ({error}). Restore it, or run it again.") from error


def software_versions() -> dict[str, str]:
    """The versions of everything that can change a number."""
    from epinvade import __version__

    libraries = {name: metadata.version(name) for name in ("numpy", "numba", "scipy")}
    return {"epinvade": __version__, "python": platform.python_version(), **libraries}


def _stored_scenarios(
    folder: Path, network: Network | None
) -> tuple[Scenario, dict[str, Scenario]]:
    document = read_document(folder / SCENARIO)
    document.pop("run", None)
    variants = document.pop("variants", {})
    if "places" in document["network"]:
        document["network"] = network
    scenario = Scenario(**document)
    return scenario, {name: variant_of(scenario, table) for name, table in variants.items()}


def _manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest: dict[str, Any] = json.loads(path.read_bytes())
        number = manifest["format"]
    except OSError:
        if os.path.exists(folder / STUDY):  # noqa: PTH110 - unlike Path.exists, this never raises
            raise InputError(
                f"{folder} holds an unfinished sweep. Run its command again."
            ) from None
        raise InputError(
            f"{folder} is not a result folder: it has no {MANIFEST}. Give a folder made by --out."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or not epinvade's. Check the folder.") from None
    check_format(number, path)
    return manifest


def _entries(folder: Path) -> set[str]:
    """The paths of all files in and below a folder, apart from unfinished drafts."""
    paths = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir())
    return {path for path in paths if PARTIAL not in path}

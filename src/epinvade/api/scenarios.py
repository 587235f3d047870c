"""Scenarios from files and options, and back to files."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from epinvade.api.network_sources import PATH_KEYS, network_from_table
from epinvade.api.result import FilePath
from epinvade.errors import InputError, did_you_mean
from epinvade.io.atomic import atomic_path
from epinvade.io.scenario_file import read_document, scenario_text, with_line
from epinvade.model.checks import faults_of
from epinvade.model.local import start_choices
from epinvade.model.network import Network
from epinvade.model.options import Document, overlay
from epinvade.model.scenario import Scenario
from epinvade.model.start import Start
from epinvade.model.synthetic import Poisson

_RUN_KEYS = ("runs", "seed")


class Request(NamedTuple):
    """A scenario, and the `runs` and `seed` that its file suggests."""

    scenario: Scenario
    run: dict[str, Any]


def read_scenario(path: FilePath) -> Scenario:
    """The scenario in a TOML file. Paths in it are relative to the file's folder."""
    return build_request(Path(path), {}, {}).scenario


def write_scenario(scenario: Scenario, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a scenario as TOML. A concrete network goes in a folder of tables beside it."""
    from epinvade.io.stored_network import store_network

    path = Path(path)
    tables = path.with_name(f"{path.stem}-network")
    concrete = scenario.network if isinstance(scenario.network, Network) else None
    for target in (path, tables) if concrete else (path,):
        if target.exists() and not overwrite:
            raise InputError(f"{target} exists. Choose another name, or pass overwrite=True.")
    with atomic_path(path) as draft:
        network = None if concrete is None else store_network(concrete, path.parent, tables.name)
        draft.write_text(scenario_text(scenario, network=network), encoding="utf-8")


def build_request(
    path: Path | None, network_options: Mapping[str, Any], options: Mapping[str, Any]
) -> Request:
    """A scenario from an optional file and the options that override it, or all its faults."""
    document = overlay(scenario_document(path, network_options), options)
    run = document.pop("run", {})
    faults = list(_run_faults(run))
    mobility = document.get("mobility", {})
    kind = mobility.get("kind") if isinstance(mobility, dict) else None
    try:
        document["network"] = network_from_table(
            document["network"], mobility="diffusion" if kind == "diffusion" else "commuting"
        )
    except InputError as error:
        faults += error.faults
        # A stand-in lets the faults of the other parts join the same report.
        document["network"] = Poisson(nodes=2, mean_degree=1, layout="diffusion")
    try:
        scenario = Scenario(**document)
    except InputError as error:
        own = [*error.faults, *_start_faults(document)]
        faults += [fault for fault in own if not (faults and "synthetic network" in fault)]
    if faults:
        unique = dict.fromkeys(faults)
        raise InputError(*(unique if path is None else (with_line(f, path) for f in unique)))
    return Request(scenario, run)


def scenario_document(path: Path | None, network_options: Mapping[str, Any]) -> Document:
    """A scenario file's content, with the network options in its `[network]` table."""
    document = {} if path is None else read_document(path)
    table = document.get("network", {})
    table = dict(table) if isinstance(table, dict) else {"name": table}
    for key in PATH_KEYS:
        if path is not None and isinstance(table.get(key), str):
            table[key] = path.parent / table[key]
    new_name = network_options.get("name", table.get("name")) != table.get("name")
    if new_name or ("name" in table and "places" in network_options):
        table = {}
    return {**document, "network": {**table, **network_options}}


def _run_faults(run: Any) -> Iterator[str]:
    if not isinstance(run, dict):
        yield "run must be a table: write [run] above runs and seed."
        return
    for key in run.keys() - set(_RUN_KEYS):
        hint = did_you_mean(key, _RUN_KEYS) or " Put keys such as step above the first [table]."
        yield f'run: "{key}" is not a key.{hint}'


def _start_faults(document: Document) -> Iterator[str]:
    """Faults of the starts, which a scenario cannot check while another part is faulty."""
    network, starts = document["network"], document["starts"]
    if not isinstance(network, Network) or not isinstance(starts, list):
        return
    for number, fields in enumerate(starts, start=1):
        try:
            start = Start(**fields)
        except (InputError, TypeError):
            continue
        where = f"start {number}" if len(starts) > 1 else "start"
        yield from faults_of(where, start_choices, start, network, network.population)

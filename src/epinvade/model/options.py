"""Flat option names, as the command line and a sweep use them, laid over a scenario's parts."""

import re
from collections.abc import Mapping
from typing import Any

from epinvade.errors import InputError, did_you_mean
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario
from epinvade.model.units import parse_km
from epinvade.model.value import Value

Document = dict[str, Any]

SYNTHETIC_OPTIONS = (
    "nodes",
    "degree_exponent",
    "min_degree",
    "mean_degree",
    "mean_population",
    "theta",
    "realisations",
    "layout",
)
_DISEASE_OPTIONS = (
    "model",
    "r0",
    "beta",
    "infectious_days",
    "mu",
    "latent_days",
    "immune_days",
    "contact_exponent",
    "contact_reference",
)
_OWN_OPTIONS = ("immunity", "relative_transmission", "step", "horizon", "invaded_at")
_PLACES = {
    **{name: ("network", name) for name in (*SYNTHETIC_OPTIONS, "max_distance")},
    "network_seed": ("network", "seed"),
    **{name: ("disease", name) for name in _DISEASE_OPTIONS},
    "mobility": ("mobility", "kind"),
    "travel": ("mobility", "travel"),
    "stay": ("mobility", "stay"),
}
OPTION_NAMES = (*_PLACES, *_OWN_OPTIONS, "start", "initial")
RESERVED_NAMES = {*OPTION_NAMES} - {"beta", "mu", "infectious_days", "latent_days", "immune_days"}
"""The names that a disease's own rate cannot have."""
_SAME_THING = {"r0": "beta", "beta": "r0", "mu": "infectious_days", "infectious_days": "mu"}
_INTERVENTION_OPTION = re.compile(r"intervention(\d+)[._](\w+)")


def overlay(document: Mapping[str, Any], options: Mapping[str, Any]) -> Document:
    """A scenario in its file form, with options in place of what it says."""
    changed = {key: _editable(part) for key, part in document.items()}
    for key in ("starts", "interventions"):
        if isinstance(changed.get(key), dict):
            changed[key] = [changed[key]]
    named = {name.replace("-", "_"): value for name, value in options.items()}
    disease = _table(changed, "disease")
    rates = _table(disease, "rates")
    if named.get("mobility") == "diffusion":
        _table(changed, "mobility").pop("stay", None)
    for name in named.keys() & _SAME_THING.keys() - rates.keys():
        disease.pop(_SAME_THING[name], None)
    for name, value in named.items():
        if name in rates and name not in RESERVED_NAMES:
            rates[name] = value
        elif name in _PLACES:
            part, key = _PLACES[name]
            _table(changed, part)[key] = value
        elif name in _OWN_OPTIONS:
            changed[name] = value
        elif match := _INTERVENTION_OPTION.fullmatch(name):
            measures = changed.get("interventions", [])
            if not 1 <= int(match[1]) <= len(measures):
                raise InputError(f'"{name}": the scenario has {len(measures)} interventions.')
            measures[int(match[1]) - 1][match[2]] = value
        elif name not in ("start", "initial"):
            known = [*OPTION_NAMES, *rates]
            hint = did_you_mean(name, known) or f" Choose from {', '.join(known)}."
            raise InputError(f'"{name}" is not an option or a named rate.{hint}')
    _overlay_starts(changed, named)
    return changed


def changed_scenario(scenario: Scenario, options: Mapping[str, Any]) -> Scenario:
    """The scenario with these options changed."""
    network = scenario.network
    if not isinstance(network, Network):
        return Scenario(**overlay(dict(scenario), options))
    document = overlay({**dict(scenario), "network": {}}, options)
    changes = document["network"]
    if (distance := changes.pop("max_distance", None)) is not None:
        network = network.within(km=parse_km(distance))
    if changes:
        raise InputError(f"{', '.join(changes)}: only a synthetic network has this. Remove it.")
    return Scenario(**{**document, "network": network})


def variant_of(scenario: Scenario, table: Mapping[str, Any]) -> Scenario:
    """The scenario as a `[variants]` table changes it.

    The table holds options and parts. The keys of its `disease`, `mobility` and `groups` are laid
    over the scenario's, and other parts replace the scenario's. False takes a key or part away.
    """
    parts = {
        key: _merged(_editable(getattr(scenario, key)), value)
        for key, value in table.items()
        if key in Scenario.model_fields and not (key == "mobility" and isinstance(value, str))
    }
    options = {key: value for key, value in table.items() if key not in parts}
    if "network" in parts:
        raise InputError("a variant shares the network. Change travel by an intervention.")
    document = overlay({**dict(scenario), **parts, "network": {}}, options)
    if document["network"]:
        raise InputError(
            f"a variant shares the network, so it cannot set {', '.join(document['network'])}."
        )
    return Scenario(**{**document, "network": scenario.network})


def _merged(part: Any, changes: Any) -> Any:
    if not (isinstance(part, dict) and isinstance(changes, Mapping)):
        return None if changes is False else changes
    superseded = {_SAME_THING.get(key) for key in changes}
    if "transitions" in changes or "model" in changes:
        superseded |= {"transitions", "model"}
    if changes.get("kind") == "diffusion":
        superseded.add("stay")
    merged = {key: value for key, value in part.items() if key not in superseded} | dict(changes)
    return {key: value for key, value in merged.items() if value is not False}


def _overlay_starts(document: Document, options: Mapping[str, Any]) -> None:
    starts = document.get("starts") or [{}]
    if not isinstance(starts, list) or not all(isinstance(start, dict) for start in starts):
        return
    if "start" in options:
        places = options["start"]
        places = places if isinstance(places, list | tuple) else [places]
        starts = [{**starts[0], "place": place} for place in places]
    if "initial" in options:
        starts = [{**start, "initial": options["initial"]} for start in starts]
    document["starts"] = starts


def _editable(part: Any) -> Any:
    if isinstance(part, Value | Mapping):
        return {key: _editable(value) for key, value in dict(part).items()}
    return [_editable(item) for item in part] if isinstance(part, list | tuple) else part


def _table(document: Document, key: str) -> Document:
    table = document.setdefault(key, {})
    if not isinstance(table, dict):
        raise InputError(
            f"{key} must be a table. In a scenario file, write [{key}] above its keys."
        )
    return table

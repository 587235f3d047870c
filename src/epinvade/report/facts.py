"""A record's headline figures and scenario, as short pieces of text."""

import tomllib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from epinvade.io import strict_json
from epinvade.io.scenario_file import scenario_text
from epinvade.model.network import Network
from epinvade.model.record import Record
from epinvade.report.columns import describe, number_text
from epinvade.report.map_scales import fixed_place

Facts = list[tuple[str, str]]

_MOST_FIGURES = 4
_MOST_LISTED = 30
_HEADLINES = (
    "critical_travel",
    "r_star",
    "gamma",
    "areas",
    "basins",
    "links",
    "population",
    "flow",
)
_TIMES = ("stay", "step", "horizon")


class KeyFigure(NamedTuple):
    """A number for the top of the page."""

    title: str
    value: str
    detail: str = ""


def key_figures(record: Record) -> list[KeyFigure]:
    """The few numbers of the summary that a reader looks for first."""
    summary = strict_json.plain(record.summary)
    figures = []
    for name, entry in summary.items():
        title, form = describe(name)
        if isinstance(entry, dict) and ("mean" in entry or "gamma" in entry) and "se" in entry:
            value, error = entry.get("mean", entry.get("gamma")), entry["se"]
            if "gamma" in entry:
                title, form = f"Gamma, {name} ties", "fine"
        elif name in _HEADLINES or (name == "places" and "links" in summary):
            value, error = entry, summary.get("se") if name == "gamma" else None
        else:
            continue
        if isinstance(value, int | float):
            detail = f"± {number_text(error, form, digits=2)} s.e." if error else ""
            figures.append(KeyFigure(title, number_text(value, form), detail))
    return figures[:_MOST_FIGURES]


def scenario_facts(record: Record) -> dict[str, Facts]:
    """The scenario in groups of named values, under the names that its file uses."""
    groups: dict[str, Facts] = {}
    network = record.network if record.scenario is None else record.scenario.network
    if isinstance(network, Network):
        sizes = {"places": len(network), "links": len(network.flow)}
        people = int(network.population.sum())
        groups["Network"] = list(_facts({"name": network.label, **sizes, "people": people}))
    rest = {}
    if record.scenario is not None:
        text = scenario_text(record.scenario, network={} if groups else None)
        document = tomllib.loads(text)
        if isinstance(network, Network):
            for start in document["starts"]:
                if record.kind == "ranking":
                    start["place"] = "each in turn"
                elif (position := fixed_place(start["place"], network)) is not None:
                    start["place"] = network.title(position)
        for name in dict.fromkeys(["network", "disease", "mobility", *document]):
            part = document.get(name)
            if isinstance(part, dict):
                groups[describe(name).title] = list(_facts(part))
            elif isinstance(part, list):
                for number, item in enumerate(part, 1):
                    title = describe(name.removesuffix("s")).title
                    groups[f"{title} {number}" if len(part) > 1 else title] = list(_facts(item))
            elif name != "format":
                rest[name] = part
    rest |= {key: record.summary.get(key) for key in ("method", "runs", "samples", "seed")}
    if settings := list(_facts(rest)):
        groups["Settings"] = settings
    if record.kind != "sweep":
        return groups
    # A sweep's scenario holds its first point, which must not pass for the setting of all.
    points = [point["values"] for point in record.summary["points"]]
    varied = {name: list(dict.fromkeys(point[name] for point in points)) for name in points[0]}
    hidden = {name.replace("_", " ") for name in varied}
    fixed = {
        title: [fact for fact in facts if fact[0] not in hidden or title.startswith("Intervention")]
        for title, facts in groups.items()
    }
    return {"Varied": list(_facts(strict_json.plain(varied))), **fixed}


def _facts(table: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name, value in table.items():
        if value is None:
            continue
        if name == "seed":
            yield name, str(value)
        elif name in _TIMES and isinstance(value, list):
            yield f"{name} (days)", _text(value)
        elif name in _TIMES and not isinstance(value, str):
            amount, unit = (24 * value, "hour") if value < 1 else (value, "day")
            yield name, f"{amount:,.6g} {unit}{'' if amount == 1 else 's'}"
        else:
            yield name.replace("_", " "), _text(value)


def _text(value: Any, separator: str = "\n") -> str:
    if isinstance(value, dict):
        return separator.join(f"{key}: {_text(item, ', ')}" for key, item in value.items())
    if isinstance(value, list):
        more = [f"and {len(value) - _MOST_LISTED:,} more"] if len(value) > _MOST_LISTED else []
        items = [_text(item, ", ") for item in value[:_MOST_LISTED]] + more
        return (separator if any(" " in item for item in items) else ", ").join(items)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number_text(value, digits=6) if isinstance(value, int | float) else str(value)

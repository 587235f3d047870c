"""The HTML page of a result: one file that needs nothing else."""

import base64
import hashlib
import re
from collections.abc import Sequence
from functools import cache
from importlib import resources
from itertools import groupby
from typing import Any

import jinja2
import pandas as pd

from epinvade.io import strict_json
from epinvade.io.folder import software_versions
from epinvade.model.network import Network
from epinvade.model.record import Record
from epinvade.report.columns import describe
from epinvade.report.facts import key_figures, scenario_facts
from epinvade.report.gallery import Picture, draw_pictures
from epinvade.report.layout import MapLayout, map_layout
from epinvade.report.map_scales import can_map, choices
from epinvade.report.payload import (
    curves_payload,
    map_payload,
    places_for_reading,
    shown_rows,
    table_payload,
)

_SCRIPTS = ("format.js", "table.js", "curves.js", "drawing.js", "map.js", "main.js")
_TITLES = {
    "simulate": "Simulation",
    "compare": "Comparison",
    "agreement": "Forecast against simulation",
    "ranking": "Ranking of starts",
    "contacts": "Contacts and population",
    "scaling": "Scaling fit",
    "basins": "Airport basins",
}
_LONGEST_SUMMARY = 100_000


def page_html(record: Record, pictures: Sequence[Picture] | None = None) -> str:
    """The whole page. `pictures` spares drawing them again."""
    shown = {name: shown_rows(record, name) for name in _table_order(record)}
    tables = {name: record.tables[name] for name in shown}
    places = tables.get("places", pd.DataFrame())
    leading = choices(places)[0] if "arrival_day" in places or "rank" in places else None
    if leading is not None:
        tables["places"] = places_for_reading(places, leading)
    data: dict[str, Any] = {
        "tables": {name: table_payload(tables[name].iloc[shown[name][0]]) for name in tables},
        "curves": curves_payload(record),
        "map": None,
        "sortedBy": "rank" if "rank" in places else leading,
    }
    map_notes = []
    if record.network is not None and can_map(record):
        layout, (rows, left_out) = map_layout(record.network), shown["places"]
        data["map"] = map_payload(record, record.network, layout, rows)
        map_notes = [*_layout_notes(layout), left_out]
    # The page draws the leading measure's map and the curves itself.
    drawn = ["map"] if data["map"] and leading else []
    drawn += ["curve"] if data["curves"] else []
    if pictures is None:
        pictures = list(draw_pictures(record, skip=drawn))
    script = '"use strict";\n' + "\n".join(map(_asset, _SCRIPTS))
    network = record.network or (record.scenario and record.scenario.network)
    subject = getattr(network, "label", None) or getattr(network, "name", "")
    summary = strict_json.dumps(record.summary)
    return render(
        "report.html.jinja",
        record=record,
        title=_TITLES.get(record.kind) or describe(record.kind.replace("-", "_")).title,
        subject="" if subject == Network.label else subject,
        answer=record.words[0].replace("± ", "±\N{NO-BREAK SPACE}"),
        words=_blocks(record.words[1:]),
        figures=key_figures(record),
        map_notes=map_notes,
        pictures=[picture for picture in pictures if picture.stem not in drawn],
        tables=[
            {"name": name, "title": describe(name).title, "left_out": left_out}
            for name, (_, left_out) in shown.items()
        ],
        scenario=scenario_facts(record),
        summary=summary if len(summary) <= _LONGEST_SUMMARY else "It is in result.json.",
        credit=getattr(network, "credit", ""),
        versions=record.versions or software_versions(),
        data=data,
        style=_asset("report.css"),
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def render(template: str, **values: Any) -> str:
    """Fill in a template. Every value is escaped unless the template says otherwise."""
    return _templates().get_template(template).render(values)


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return templates


def _asset(name: str) -> str:
    return (resources.files("epinvade.report") / "assets" / name).read_text(encoding="utf-8")


def _blocks(sentences: Sequence[str]) -> list[tuple[bool, list[str]]]:
    """Stretches of lines, each with whether spaces align them into a table."""
    blocks = groupby(sentences, key=lambda line: bool(re.search(r"\S {2,}\S", line)))
    return [(aligned, list(lines)) for aligned, lines in blocks]


def _table_order(record: Record) -> list[str]:
    # A page is passed around, so where single people live stays in the folder.
    shared = [name for name in record.tables if name != "homes"]
    return sorted(shared, key=lambda name: name != "places")


def _layout_notes(layout: MapLayout) -> list[str]:
    notes = []
    if layout.insets:
        notes.append("The boxes hold distant places, which may be drawn at a smaller scale.")
    if unknown := int((~layout.located).sum()):
        notes.append(f"Places without coordinates ({unknown:,}) are in the table only.")
    return notes

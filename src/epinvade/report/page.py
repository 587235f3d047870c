"""A result as HTML: its page, which is one file that needs nothing else, and a notebook's cell."""

import base64
import hashlib
import re
from collections.abc import Sequence
from functools import cache
from importlib import resources
from itertools import groupby, islice
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from epinvade.io import strict_json
from epinvade.io.folder import software_versions
from epinvade.model.network import Network
from epinvade.model.record import Record
from epinvade.report.columns import describe
from epinvade.report.facts import key_figures, scenario_facts
from epinvade.report.kinds import Picture, draw_pictures, presentation_of
from epinvade.report.layout import MapLayout, map_layout
from epinvade.report.map_scales import can_map, map_columns
from epinvade.report.payload import (
    curves_payload,
    map_payload,
    places_for_reading,
    shown_rows,
    table_payload,
)

_SCRIPTS = ("format.js", "table.js", "curves.js", "drawing.js", "map.js", "main.js")
PAGE = "report.html"
_NOTEBOOK_PICTURES = 2
# A page is passed around, so where single people live stays in the folder.
_PERSONAL_TABLES = ("homes",)
_LONGEST_SUMMARY = 100_000


def page_html(record: Record, pictures: Sequence[Picture] | None = None) -> str:
    """The whole page. `pictures` spares drawing them again."""
    presentation = presentation_of(record.kind)
    shared = [name for name in record.tables if name not in _PERSONAL_TABLES]
    shown = {name: shown_rows(record, name) for name in sorted(shared, key=lambda n: n != "places")}
    tables = {name: record.tables[name] for name in shown}
    places = tables.get("places", pd.DataFrame())
    leading = map_columns(places)[0] if "arrival_day" in places or "rank" in places else None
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
    return _render(
        "report.html.jinja",
        record=record,
        title=presentation.title,
        scenario_title=presentation.scenario_title if record.scenario else "Inputs",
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


def write_views(record: Record, folder: Path) -> None:
    """Put each of the record's pictures in the folder as PNG, and its page."""
    pictures = list(draw_pictures(record))
    for picture in pictures:
        if picture.png:
            (folder / f"{picture.stem}.png").write_bytes(picture.png)
    write_page(page_html(record, pictures), folder / PAGE)


def write_page(html: str, path: Path) -> None:
    """Save a page with its line ends unchanged, since it holds a digest of its own script."""
    path.write_bytes(html.encode("utf-8", "replace"))


def notebook_html(record: Record) -> str:
    """The answer, warnings and leading pictures. It has no script, so any notebook shows it."""
    pictures = list(islice(draw_pictures(record), _NOTEBOOK_PICTURES))
    return _render("notebook.html.jinja", record=record, pictures=pictures)


def _render(template: str, **values: Any) -> str:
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


def _layout_notes(layout: MapLayout) -> list[str]:
    notes = []
    if layout.insets:
        notes.append("The boxes hold distant places, which may be drawn at a smaller scale.")
    if unknown := int((~layout.located).sum()):
        notes.append(f"Places without coordinates ({unknown:,}) are in the table only.")
    return notes

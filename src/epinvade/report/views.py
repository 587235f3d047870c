"""The ways in which a result is shown: pictures and a page in its folder, and in a notebook."""

from itertools import islice
from pathlib import Path

from epinvade.model.record import Record
from epinvade.report.gallery import draw_pictures
from epinvade.report.page import page_html, render

PAGE = "report.html"
_NOTEBOOK_PICTURES = 2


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
    return render("notebook.html.jinja", record=record, pictures=pictures)

"""How each kind of result is shown, and the drawing of its pictures.

A kind states all that is particular to it as `PRESENTATION`, in report/pictures/KIND.py.
"""

import base64
import importlib
import inspect
import pkgutil
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import wraps

from matplotlib.figure import Figure

from epinvade.model.record import Record
from epinvade.report import pictures
from epinvade.report.columns import describe
from epinvade.report.style import png_bytes

Plot = Callable[[Record], Figure | None]
"""Draws a picture, or gives None if it does not apply. Its docstring is the caption."""
Facts = dict[str, list[tuple[str, str]]]
"""Names and values as text, in titled groups."""


@dataclass(frozen=True)
class Presentation:
    """What the page and the folder show of one kind of result."""

    title: str
    pictures: Mapping[str, Plot]
    """By the stem of their files. A notebook shows the first ones."""
    headlines: tuple[str, ...] = ()
    """Keys of the summary to show at the top, beside every one that has a mean and an error."""
    scenario_title: str = "Scenario"
    amend_facts: Callable[[Record, Facts], Facts] | None = None
    """For a kind that did not run its scenario just as it stands."""


@dataclass(frozen=True, kw_only=True)
class Picture:
    """A drawn picture; or, without `png`, one that failed, whose caption says so."""

    stem: str
    caption: str
    png: bytes = b""
    width: int = 0
    height: int = 0
    """The size in CSS pixels at which its text reads like the page's."""

    @property
    def address(self) -> str:
        """The picture itself, as the source of an image."""
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


def draw_pictures(record: Record, *, skip: Collection[str] = ()) -> Iterator[Picture]:
    """Each picture that applies to the record, drawn when it is asked for."""
    for stem, plot in presentation_of(record.kind).pictures.items():
        if stem in skip:
            continue
        try:
            if (figure := plot(record)) is None:
                continue
            png = png_bytes(figure)
        except Exception as error:
            # Hours of runs must still be saved when one of their pictures fails.
            failure = f'The picture "{stem}" could not be drawn: {error!r}.'
            warnings.warn(failure, RuntimeWarning, stacklevel=1)
            yield Picture(stem=stem, caption=failure)
            continue
        width, height = (round(100 * inches) for inches in figure.get_size_inches())
        caption = " ".join((inspect.getdoc(plot) or stem).replace("`", "").split())
        yield Picture(stem=stem, caption=caption, png=png, width=width, height=height)


def presentation_of(kind: str) -> Presentation:
    """That of a kind. One from a later release gets a title and no pictures."""
    if kind not in {module.name for module in pkgutil.iter_modules(pictures.__path__)}:
        return Presentation(describe(kind.replace("-", "_")).title, {})
    found: Presentation = importlib.import_module(f"{pictures.__name__}.{kind}").PRESENTATION
    return found


def only_if(applies: Callable[[Record], bool], plot: Plot) -> Plot:
    """The same picture, left out of the records that it does not apply to."""
    return wraps(plot)(lambda record: plot(record) if applies(record) else None)

"""Finding and drawing the pictures of a record's kind."""

import base64
import importlib
import inspect
import pkgutil
import warnings
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

from matplotlib.figure import Figure

from epinvade.model.record import Record
from epinvade.report import pictures
from epinvade.report.style import png_bytes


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
    for stem, plot in _plots(record.kind).items():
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


def _plots(kind: str) -> dict[str, Callable[[Record], Figure | None]]:
    name = kind.replace("-", "_")
    if name not in {module.name for module in pkgutil.iter_modules(pictures.__path__)}:
        return {}
    return dict(importlib.import_module(f"{pictures.__name__}.{name}").PICTURES)

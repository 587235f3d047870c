"""Progress of long work, on standard error and only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_inside_bar: ContextVar[bool] = ContextVar("inside_bar", default=False)


def on_terminal() -> bool:
    """Whether somebody is watching standard error."""
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def progress_bar(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Show a bar and yield the function that advances it. Only the outermost bar shows."""
    if _inside_bar.get() or not on_terminal():
        yield lambda _: None
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    token = _inside_bar.set(True)
    try:
        with Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
        ) as bar:
            task = bar.add_task(escape(label), total=total)
            yield lambda amount: bar.advance(task, amount)
    finally:
        _inside_bar.reset(token)

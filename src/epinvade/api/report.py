"""Writing a result's page on its own."""

import os
from pathlib import Path

from epinvade.api.result import FilePath, Result, record_of
from epinvade.errors import InputError
from epinvade.io.atomic import atomic_path
from epinvade.report.page import PAGE, page_html, write_page


def write_report(
    result: Result | FilePath, path: FilePath | None = None, *, overwrite: bool = False
) -> Path:
    """Write the HTML page of a result, and return where it is.

    Args:
        result: A result, or a result folder.
        path: A file ending in .html. Without it, a folder's own report.html is written again.
        overwrite: Replace any other file that is already at `path`.
    """
    own_page = None if isinstance(result, Result) else Path(result) / PAGE
    target = own_page if path is None else Path(path)
    if target is None:
        raise InputError('Give the path of the page, such as "report.html".')
    record = record_of(result)
    if target.suffix.lower() not in (".html", ".htm") or os.path.isdir(target):  # noqa: PTH112
        raise InputError(f"{target} is not the name of a page. Give a file that ends in .html.")
    is_own = own_page is not None and target.resolve() == own_page.resolve()
    if os.path.lexists(target) and not (overwrite or is_own):
        raise InputError(f"{target} exists. Choose another name, or add --overwrite.")
    html = page_html(record)
    with atomic_path(target) as draft:
        write_page(html, draft)
    return target

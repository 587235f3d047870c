"""Writing a result's page on its own."""

import os
from pathlib import Path

from epinvade.api.result import FilePath, Result
from epinvade.errors import InputError
from epinvade.io.atomic import atomic_path
from epinvade.io.folder import read_folder


def write_report(
    result: Result | FilePath, path: FilePath | None = None, *, overwrite: bool = False
) -> Path:
    """Write the HTML page of a result, or of a result folder, and return where it is.

    Without `path`, a folder's own report.html is written again. Any other file that exists is
    replaced only with `overwrite`.
    """
    from epinvade.report.page import PAGE, page_html, write_page

    own_page = None if isinstance(result, Result) else Path(result) / PAGE
    target = own_page if path is None else Path(path)
    if target is None:
        raise InputError('Give the path of the page, such as "report.html".')
    record = result._record if isinstance(result, Result) else read_folder(Path(result))
    if target.suffix.lower() not in (".html", ".htm") or os.path.isdir(target):  # noqa: PTH112
        raise InputError(f"{target} is not the name of a page. Give a file that ends in .html.")
    is_own = own_page is not None and target.resolve() == own_page.resolve()
    if os.path.lexists(target) and not (overwrite or is_own):
        raise InputError(f"{target} exists. Choose another name, or add --overwrite.")
    html = page_html(record)
    with atomic_path(target) as draft:
        write_page(html, draft)
    return target

"""How large a table may be. Each limit is far above real use, and is checked before the work."""

from epinvade.errors import InputError

MOST_BYTES = 2 * 10**9
MOST_ROWS = 50_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 200_000_000
# Real tables pack about tenfold, and a matrix of zeros some hundredfold.
MOST_PACKING = 250
ALWAYS_UNPACKED_BYTES = 100 * 10**6


def check_bytes(label: str, size: int, *, packed: int | None = None) -> None:
    """Refuse content of this size, which came from `packed` bytes of an archive."""
    if packed is not None and size > max(ALWAYS_UNPACKED_BYTES, MOST_PACKING * packed):
        raise InputError(
            f"{label} unpacks to over {MOST_PACKING} times its size, which is past the limit. "
            "If it really is a table, unpack it yourself."
        )
    if size > MOST_BYTES:
        raise InputError(
            f"{label} holds over {MOST_BYTES / 1e9:g} GB, which is past the limit. "
            "Keep only the rows and columns that are needed."
        )


def check_shape(label: str, rows: int, columns: int) -> None:
    """Refuse a table of this shape."""
    for size, most, unit in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if size > most:
            raise InputError(
                f"{label} has {size:,} {unit}, and the limit is {most:,}. Keep only the rows and "
                "columns that are needed, and give a large matrix as a list of flows."
            )

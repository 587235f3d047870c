"""The period of observation, and times as logs write them."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import TypeAlias

from epinvade.errors import InputError

Moment: TypeAlias = str | date | None

_DAYS = ("%d.%m.%Y", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%b %d, %Y", "%B %d, %Y")
_WRITTEN = [day + clock for day in _DAYS for clock in (" %H:%M:%S", " %H:%M", "")]


@dataclass(frozen=True)
class Window:
    """From `start`, up to but not including `end`. None leaves a side open."""

    start: datetime | None
    end: datetime | None

    @classmethod
    def between(cls, since: Moment, until: Moment) -> "Window | None":
        """The user's period, if they gave one. A date as `until` includes that whole day."""
        if since is None and until is None:
            return None
        start, end = _moment("--since", since), _moment("--until", until)
        if end is not None and re.fullmatch(r"\d{4}-?\d\d-?\d\d", str(until).strip()):
            end = min(end, datetime(9999, 1, 1, tzinfo=UTC)) + timedelta(days=1)
        if start is not None and end is not None and start >= end:
            raise InputError(
                f"--since {since} is not before --until {until}. Swap or correct them."
            )
        return cls(start, end)

    def excludes(self, seconds: str) -> str:
        """SQL for whether a time, in seconds since 1970, is outside the period."""
        sides = ((self.start, "<"), (self.end, ">="))
        return " OR ".join(f"{seconds} {sign} {at.timestamp()!r}" for at, sign in sides if at)


def seconds_of(cell: str) -> str:
    """SQL for the seconds since 1970 in a cell of text; NULL if its meaning is not certain."""
    number = f"try_cast({cell} AS DOUBLE)"
    # Since 1973, the size of a count of seconds, milli-, micro- or nanoseconds tells its unit.
    return f"""CASE
        WHEN {cell}[5] IN ('-', '/') THEN epoch(try_cast({cell} AS TIMESTAMPTZ))
        WHEN regexp_full_match({cell}, '(19|20)\\d{{6}}') THEN epoch(try_strptime({cell}, '%Y%m%d'))
        WHEN regexp_full_match({cell}, '(19|20)\\d{{12}}')
            THEN epoch(try_strptime({cell}, '%Y%m%d%H%M%S'))
        WHEN {number} BETWEEN 1e8 AND 1e20 THEN {number} / 1000 ** floor((log10({number}) - 8) / 3)
        ELSE coalesce(
            epoch(try_strptime({cell}, '%a %b %d %H:%M:%S %z %Y')),
            CASE WHEN regexp_matches({cell}, '\\d{{4}}')
                THEN epoch(try_strptime({cell}, {_WRITTEN})) END
        )
    END"""


def _moment(option: str, given: Moment) -> datetime | None:
    if given is None:
        return None
    try:
        moment = datetime.fromisoformat(str(given).strip())
    except ValueError:
        raise InputError(
            f'{option} is "{given}". Give a date or time such as 2014-08-31 or 2014-08-31T18:00.'
        ) from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)

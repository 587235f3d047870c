"""The fits of counted contacts, and the words that report them."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from epinvade.api.scaling import RESAMPLES, fit_summary, p_text, verdict
from epinvade.contacts.areas import Areas
from epinvade.contacts.counting import Tally
from epinvade.contacts.diagnosis import FATES, dropped_text
from epinvade.contacts.exponents import TIES, fits_by_coverage, fits_by_group
from epinvade.contacts.fit import LEAST_AREAS
from epinvade.errors import counted
from epinvade.model.record import Record

_MOST_GROUPS_SHOWN = 40
_USED = {
    "locations": "in an area",
    "users": "with a home",
    "interactions": "used",
    "pairs": "tied",
}


def contacts_record(
    tally: Tally, source: Areas, settings: dict[str, Any], notes: list[str]
) -> Record:
    """The record of a measurement. `settings` are the options that change its numbers."""
    areas, floor = tally.areas, settings["min_users"]
    covered = areas[areas["users"] >= floor]
    headline = {
        ties: fit_summary(
            covered["population"],
            covered[f"{ties}_rescaled"],
            resamples=RESAMPLES,
            seed=settings["seed"],
        )
        for ties in TIES
    }
    fits, coverage = fits_by_group(areas, floor), fits_by_coverage(areas)
    dropped = {
        what: {fate: fates[fate] for fate in FATES if fates[fate]}
        for what, fates in tally.account.items()
    }
    brief = ["ties", "gamma", "se", "p_value", "areas"]
    summary = headline | {
        "users": tally.account["users"]["kept"],
        "ties": tally.account["pairs"]["kept"],
        "groups": fits.dropna(subset="group")[["group", *brief]].to_dict("records"),
        "coverage": coverage[["min_users", *brief]].to_dict("records"),
        "read": {what: fates.total() for what, fates in tally.account.items()},
        "dropped": dropped,
        "generated": source.generated,
    }
    rows = [(what, *item) for what, fates in dropped.items() for item in fates.items()]
    tables = {
        "areas": areas,
        "fits": fits,
        "coverage": coverage,
        "dropped": pd.DataFrame(rows, columns=["what", "reason", "count"]),
    }
    if tally.homes is not None:
        tables["homes"] = tally.homes
    warnings = [*notes, *_warnings(headline, coverage, areas, floor)]
    if source.generated:
        warnings.insert(0, f"This is {source.label}. It says nothing about real people.")
    words = [
        ("Generated data. " if source.generated else "") + _answer(headline),
        *_fit_lines(headline, fits),
        *_coverage_lines(coverage),
        *_account_lines(tally, headline, floor),
    ]
    return Record(
        kind="contacts",
        words=tuple(words),
        summary=summary | settings,
        tables=tables,
        warnings=tuple(warnings),
    )


def _answer(headline: dict[str, dict[str, Any]]) -> str:
    inside, every = (headline[ties] for ties in TIES)
    if math.isnan(inside["gamma"]):
        return f"Too few areas ({inside['areas']}) have ties within them to give their gamma."
    return (
        f"gamma = {_estimate(inside)} for ties within an area, "
        f"and {_estimate(every)} for all ties (± standard error)."
    )


def _estimate(fit: Any) -> str:
    return "-" if math.isnan(fit["gamma"]) else f"{fit['gamma']:.3f} ± {fit['se']:.3f}"


def _fit_lines(headline: dict[str, dict[str, Any]], fits: pd.DataFrame) -> Iterator[str]:
    if not math.isnan((inside := headline["internal"])["gamma"]):
        low, high = inside["interval"]
        yield (
            f"{verdict(inside)} within areas; the 95% bootstrap interval is {low:.3f} to "
            f"{high:.3f}. A scenario takes --contact-exponent {inside['gamma'] - 1:.3f}."
        )
    fitted = fits.dropna(subset="gamma")
    shown = fitted.groupby("group")["areas"].max().nlargest(_MOST_GROUPS_SHOWN).index
    rows = [
        [
            "All areas" if pd.isna(fit["group"]) else " ".join(str(fit["group"]).split())[:30],
            fit["ties"],
            _estimate(fit),
            p_text(fit["p_value"]),
            f"{fit['adjusted_r2']:.3f}",
            f"{fit['null_adjusted_r2']:.3f}",
            f"{fit['areas']:,}",
        ]
        for fit in fitted[fitted["group"].isna() | fitted["group"].isin(shown)].to_dict("records")
    ]
    if rows:
        header = ["Group", "Ties", "gamma", "p", "Adj. R²", "Linear R²", "Areas"]
        yield from ["", *_aligned([header, *rows], left=2)]
    if hidden := fits["group"].nunique() - len(shown):
        yield f"The table of fits also has {counted(hidden, 'group')} with fewer areas."


def _coverage_lines(coverage: pd.DataFrame) -> Iterator[str]:
    rows = [["Users", "Internal ties", "Areas", "All ties", "Areas"]]
    for floor, fits in coverage.groupby("min_users"):
        cells = [(_estimate(fit), f"{fit['areas']:,}") for fit in fits.to_dict("records")]
        rows.append([f"{floor:,}", *cells[0], *cells[1]])
    if coverage["gamma"].notna().any():
        yield from ["", "gamma by the least number of users in an area:", *_aligned(rows, left=0)]


def _account_lines(tally: Tally, headline: dict[str, dict[str, Any]], floor: int) -> Iterator[str]:
    yield ""
    for what, fates in tally.account.items():
        rest = dropped_text(fates)
        yield f"{what.capitalize()}: {fates['kept']:,} {_USED[what]}{'; ' if rest else ''}{rest}."
    users = tally.areas["users"]
    parts = {
        "without users": int((users == 0).sum()),
        f"with fewer than {floor:,} users": int(users.between(1, floor - 1).sum()),
        "without an internal tie": headline["internal"]["left_out"],
        "without any tie": headline["all"]["left_out"],
    }
    rest = ", ".join(f"{count:,} {words}" for words, count in parts.items() if count)
    yield f"Areas: {len(users):,} in all{'; ' if rest else ''}{rest}."


def _aligned(rows: Sequence[Sequence[str]], *, left: int) -> list[str]:
    """Rows as lines, with the first `left` columns flush left and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if number < left else cell.rjust(width)
            for number, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]


def _warnings(
    headline: dict[str, dict[str, Any]], coverage: pd.DataFrame, areas: pd.DataFrame, floor: int
) -> Iterator[str]:
    inside = headline["internal"]
    if math.isnan(inside["gamma"]):
        yield (
            f"A fit needs {LEAST_AREAS} areas of different populations, each with a tie and at "
            f"least {counted(floor, 'user')}. The table of areas still holds the counts."
        )
    stricter = coverage[(coverage["ties"] == "internal") & (coverage["min_users"] > floor)]
    shift = (stricter["gamma"] - inside["gamma"]).abs()
    if len(moved := stricter[(shift > 0.05) & (shift > 2 * stricter["se"])]):
        fit = moved.loc[shift[moved.index].idxmax()]
        yield (
            f"gamma moves from {inside['gamma']:.2f} to {fit['gamma']:.2f} when areas must have "
            f"{fit['min_users']:,} users. An area with few users shows few of its internal ties, "
            "so sparse coverage biases gamma. Compare the rows, and choose with --min-users."
        )
    if crowded := int((areas["users"] > areas["population"]).sum()):
        yield f"Users outnumber people in {counted(crowded, 'area')}. Check the populations' unit."

"""A measurement of contacts in sentences."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from epinvade.contacts.counting import ContactCounts
from epinvade.contacts.diagnosis import dropped_text
from epinvade.contacts.exponents import TIES, largest_groups
from epinvade.contacts.fit import LEAST_AREAS
from epinvade.errors import counted
from epinvade.report.words.scaling import advice, p_text, verdict

_MOST_GROUPS_SHOWN = 40
_USED = {
    "locations": "in an area",
    "users": "with a home",
    "interactions": "used",
    "pairs": "tied",
}


def sentences(
    summary: dict[str, Any], tables: dict[str, pd.DataFrame], counts: ContactCounts
) -> Iterator[str]:
    """The exponents, their tables as aligned text, and what became of the logs' rows."""
    yield ("Generated data. " if summary["generated"] else "") + _answer(summary)
    yield from _fit_lines(summary, tables["fits"])
    yield from _coverage_lines(tables["coverage"])
    yield from _account_lines(counts, summary)


def warnings(summary: dict[str, Any], tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    """Where the exponent is missing or may be biased."""
    coverage, areas, floor = tables["coverage"], tables["areas"], summary["min_users"]
    inside = summary["internal"]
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


def _answer(summary: dict[str, Any]) -> str:
    inside, every = (summary[ties] for ties in TIES)
    if math.isnan(inside["gamma"]):
        return f"Too few areas ({inside['areas']}) have ties within them to give their gamma."
    return (
        f"gamma = {_estimate(inside)} for ties within an area, "
        f"and {_estimate(every)} for all ties (± standard error)."
    )


def _estimate(fit: Any) -> str:
    return "-" if math.isnan(fit["gamma"]) else f"{fit['gamma']:.3f} ± {fit['se']:.3f}"


def _fit_lines(summary: dict[str, Any], fits: pd.DataFrame) -> Iterator[str]:
    if not math.isnan((inside := summary["internal"])["gamma"]):
        low, high = inside["interval"]
        yield (
            f"{verdict(inside)} within areas; the 95% bootstrap interval is {low:.3f} to "
            f"{high:.3f}. {advice(inside).capitalize()}."
        )
    fitted = fits.dropna(subset="gamma")
    shown = largest_groups(fits, _MOST_GROUPS_SHOWN)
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


def _account_lines(counts: ContactCounts, summary: dict[str, Any]) -> Iterator[str]:
    yield ""
    for what, fates in counts.account.items():
        rest = dropped_text(fates)
        yield f"{what.capitalize()}: {fates['kept']:,} {_USED[what]}{'; ' if rest else ''}{rest}."
    users, floor = counts.areas["users"], summary["min_users"]
    parts = {
        "without users": int((users == 0).sum()),
        f"with fewer than {floor:,} users": int(users.between(1, floor - 1).sum()),
        "without an internal tie": summary["internal"]["left_out"],
        "without any tie": summary["all"]["left_out"],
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

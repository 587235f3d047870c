"""A scaling fit in sentences."""

from collections.abc import Iterator
from typing import Any


def sentences(fit: dict[str, Any]) -> tuple[str, ...]:
    """The exponent first, and then how sure it is."""
    low, high = fit["interval"]
    return (
        f"gamma = {fit['gamma']:.3f} ± {fit['se']:.3f} (standard error) for {fit['value']} against "
        f"population, over {fit['areas']:,} areas.",
        f"Its 95% bootstrap interval is {low:.3f} to {high:.3f}.",
        f"{verdict(fit)} (t = {fit['t']:.3g}, one-sided {p_text(fit['p_value'], 'p = ', 'p < ')}).",
        f"Adjusted R² is {fit['adjusted_r2']:.4f} for the power law, and "
        f"{fit['null_adjusted_r2']:.4f} for the linear null model.",
        f"If these are contacts, {advice(fit)}.",
    )


def warnings(fit: dict[str, Any], label: str) -> Iterator[str]:
    """What was left out of the table that messages call `label`."""
    if fit["left_out"]:
        yield (
            f"{label}: {fit['left_out']:,} of {fit['areas'] + fit['left_out']:,} rows were left "
            f"out, because their population or {fit['value']} is missing, 0 or negative."
        )


def advice(fit: dict[str, Any]) -> str:
    """The option that the fit gives a scenario, if the data support one."""
    low, high = fit["interval"]
    if not high - low < 1 or abs(fit["gamma"] - 1) > 2:
        return "the fit is too uncertain, or too extreme, to give a scenario its contact exponent"
    return f"a scenario takes --contact-exponent {fit['gamma'] - 1:.3f}"


def verdict(fit: dict[str, Any]) -> str:
    """What the test against a slope of 1 says, at a two-sided level of 5%."""
    if not fit["p_value"] < 0.025:
        return "Growth cannot be told from linear"
    return f"Growth is {'faster' if fit['gamma'] > 1 else 'slower'} than linear"


def p_text(p_value: float, equal: str = "", below: str = "<") -> str:
    """A p-value in three decimals."""
    return f"{below}0.001" if p_value < 0.001 else f"{equal}{p_value:.3f}"

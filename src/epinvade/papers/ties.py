"""The panels that Tizzoni et al. drew from Twitter, drawn from other data."""

from functools import partial

import pandas as pd

import epinvade as ep
from epinvade.contacts.exponents import largest_groups
from epinvade.papers.job import Job, Output
from epinvade.report.pictures.scaling import draw_scaling
from epinvade.report.style import MUTED, literal, new_figure

_GROUPS_DRAWN, _GROUPS_LISTED = 2, 12


def exponents(job: Job) -> Output:
    """Table 1. The picture has the groups with the most areas, and the data have all."""
    contacts, setting = _source(job)
    groups = largest_groups(contacts.fits, _GROUPS_LISTED)
    fits = contacts.fits.dropna(subset="gamma")
    fits = fits[fits["group"].isna() | fits["group"].isin(groups)]
    figure, (axes,) = new_figure(width=7.5, height=1.2 + 0.3 * len(fits))
    labels = [
        f"{'All areas' if pd.isna(fit['group']) else str(fit['group'])[:30]}, {fit['ties']} ties: "
        f"{fit['gamma']:.3f} ± {fit['se']:.3f}"
        for fit in fits.to_dict("records")
    ]
    axes.errorbar(fits["gamma"], range(len(fits)), xerr=fits["se"], fmt="o")
    axes.axvline(1, color=MUTED, linestyle="--", lw=1)
    axes.set_yticks(range(len(fits)), map(literal, labels))
    axes.set(xlabel=r"Exponent $\gamma$, with its standard error", ylim=(len(fits), -1))
    axes.set_title("Generated data" * contacts.summary["generated"])
    return Output(figure, contacts.fits, setting)


def against_linear(job: Job, *, ties: str = "internal", null_model: bool = True) -> Output:
    """Figures 1, S1 and S2."""
    contacts, setting = _source(job)
    value = f"{ties}_rescaled"
    areas = contacts.areas[contacts.areas["users"] >= contacts.summary["min_users"]]
    parts = [("All areas", areas)]
    parts += [(g, areas[areas["group"] == g]) for g in largest_groups(contacts.fits, _GROUPS_DRAWN)]
    figure, panels = new_figure(len(parts), width=4.3 if len(parts) > 1 else 6.5, height=3.9)
    for axes, (name, part) in zip(panels, parts, strict=True):
        title = literal(str(name)[:40]) + " (generated data)" * contacts.summary["generated"]
        draw_scaling(axes, part["population"], part[value], title=title, null_model=null_model)
    data = areas.filter(["id", "name", "group", "population", "users", f"{ties}_degree", value])
    return Output(figure, data, setting)


within_areas = partial(against_linear, null_model=False)
beyond_areas = partial(against_linear, ties="all")


def _source(job: Job) -> tuple[ep.Contacts, str]:
    contacts = job.contacts
    assert contacts is not None
    job.warnings.extend(contacts.warnings)
    counts = f"{contacts.summary['users']:,} users in {len(contacts.areas):,} areas"
    if contacts.summary["generated"]:
        return contacts, (
            f"GENERATED DATA with a planted exponent, {counts}: not the paper's Twitter data, and "
            "no evidence about real people. Give your own with --contacts."
        )
    return contacts, f"Your data, {counts}, in place of the paper's Twitter data."

"""Pictures of how contacts scale with population."""

from matplotlib.figure import Figure

from epinvade.contacts.exponents import TIES, largest_groups
from epinvade.model.record import Record
from epinvade.report.kinds import Presentation
from epinvade.report.pictures.scaling import draw_scaling
from epinvade.report.style import MUTED, literal, new_figure

_MOST_GROUPS = 30


def plot_fits(record: Record) -> Figure:
    """Rescaled cumulative degree against population, for ties within an area and for all ties."""
    figure, panels = new_figure(2, width=5.2)
    areas = record.tables["areas"]
    areas = areas[areas["users"] >= record.summary["min_users"]]
    for axes, ties in zip(panels, TIES, strict=True):
        title = f"{ties.capitalize()} ties"
        draw_scaling(axes, areas["population"], areas[f"{ties}_rescaled"], title=title)
    return _labelled(figure, record)


def plot_coverage(record: Record) -> Figure:
    """The exponent and its standard error, as areas with few users are left out."""
    figure, (axes,) = new_figure()
    fits = record.tables["coverage"]
    axes.axhline(1, linestyle="--", color=MUTED, linewidth=1)
    for ties, nudge in zip(TIES, (0.98, 1.02), strict=True):
        rows = fits[fits["ties"] == ties]
        floors = rows["min_users"]
        axes.errorbar(floors * nudge, rows["gamma"], rows["se"], marker="o", label=f"{ties} ties")
    axes.set(xscale="log", xlabel="Least number of users in an area", ylabel=r"$\gamma$")
    axes.set_xticks(floors, [f"{floor:,}" for floor in floors])
    axes.minorticks_off()
    axes.legend(frameon=False)
    return _labelled(figure, record)


def plot_groups(record: Record) -> Figure | None:
    """The exponent and its standard error in each group, for the 30 with the most areas."""
    fits = record.tables["fits"].dropna(subset=["group", "gamma"])
    if fits.empty:
        return None
    groups = sorted(largest_groups(fits, _MOST_GROUPS))
    figure, (axes,) = new_figure(height=max(2.4, 1.2 + 0.3 * len(groups)))
    axes.axvline(1, linestyle="--", color=MUTED, linewidth=1)
    for ties, nudge in zip(TIES, (-0.12, 0.12), strict=True):
        rows = fits[fits["ties"] == ties].set_index("group").reindex(groups)
        heights = [position + nudge for position in range(len(groups))]
        axes.errorbar(rows["gamma"], heights, xerr=rows["se"], fmt="o", label=f"{ties} ties")
    axes.set_yticks(range(len(groups)), [literal(group) for group in groups])
    axes.set(xlabel=r"$\gamma$", ylim=(len(groups) - 0.5, -0.5))
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return _labelled(figure, record)


def _labelled(figure: Figure, record: Record) -> Figure:
    if record.summary["generated"]:
        figure.suptitle("Generated data, with a planted exponent", color=MUTED, fontsize="medium")
    return figure


PRESENTATION = Presentation(
    "Contacts and population",
    {"scaling": plot_fits, "coverage": plot_coverage, "groups": plot_groups},
)

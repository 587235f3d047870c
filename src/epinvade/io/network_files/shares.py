"""Telling shares and rates from flows of people."""

import re

import numpy as np

from epinvade.io.network_files.flow_rows import FlowRows
from epinvade.io.network_files.options import ReadOptions
from epinvade.io.tables import Table
from epinvade.io.tables.columns import Positions, spaced_words
from epinvade.io.tables.people import SHARE, has_percent_signs, in_percent
from epinvade.io.tables.wording import to_type
from epinvade.numerics.arrays import Floats, Indices

_REMEDY = (
    "Give --rates if they are per resident of the origin, or --rates=false if they are people."
)


def check_flow_column(table: Table, at: Positions, flow: Floats, options: ReadOptions) -> None:
    """Add a fault if a column's name or signs say that it holds shares."""
    name = table.name(at)
    words = spaced_words(name)
    has_signs = has_percent_signs(table, at)
    if at in table.factors or ("rates" in options.model_fields_set and not options.rates):
        return
    per = re.search(r"(?i)per[ _]?(100|1[ ,]?000|10[ ,]?000|100[ ,]?000)\b", name)
    if not has_signs and (per or re.search(r"%|\b(percent|percentage|pct)\b", words)):
        factor = 1 / int(re.sub(r"\D", "", per[1])) if per else 0.01
        scaled = to_type("--flow-column", f"{name}*{factor:g}")
        table.faults.append(
            f'{table.label}: "{name}" is per {1 / factor:,.0f}, and does not count people. '
            f"If that is of the origin's residents, give --rates {scaled}."
        )
    elif not options.rates and (has_signs or (re.search(SHARE, words) and not (flow > 1).any())):
        table.faults.append(f'{table.label}: "{name}" holds shares or rates. {_REMEDY}')


def rate_unit(flows: FlowRows, people: Floats, options: ReadOptions) -> float:
    """What stands for all residents under --rates: 1 or 100. Without it, shares are a fault."""
    table, flow = flows.table, flows.flow
    if options.rates and _common_total(flows.origin, flow) == 100:
        table.notes.append(f"{table.label}: each origin adds up to 100, so rates are percentages.")
        return 100.0
    largest = flow.max(initial=0)
    are_people = "rates" in options.model_fields_set and not options.rates
    if are_people or not 0 < largest <= 100 or table.faults:
        return 1.0
    if largest > 1 and not table.factors and in_percent(table, flow):
        scaled = to_type("--flow-column", f"{options.flow_column or ''}*0.01")
        table.faults.append(
            f"{table.label} says that it holds percentages. If they are of the origin's residents, "
            f"give --rates {scaled}, or --rates=false if they are people."
        )
    if options.rates or table.faults:
        return 1.0
    whole = _common_total(flows.origin, flow) or _common_total(flows.destination, flow)
    is_whole = whole is not None and not (flow % 1).any()
    # Modelled flows can send the same number from every place, but do not list those who stay.
    stays = whole is not None and bool(flow[flows.origin == flows.destination].any())
    if whole is not None and (stays or not is_whole):
        said = f"{table.label}: the flows of each place add up to {whole}, as shares do. {_REMEDY}"
        is_sure = (stays and whole not in people) or (whole == 1 and not is_whole)
        (table.faults if is_sure else table.notes).append(said)
    elif flows.shape and any(
        has_percent_signs(table, (n,)) for n in range(min(len(table.cells), 9))
    ):
        table.faults.append(f"{table.label} holds percentages. {_REMEDY}")
    elif largest < 1:
        table.notes.append(f"{table.label}: every flow is below one person. {_REMEDY}")
    return 1.0


def _common_total(place: Indices, flow: Floats) -> int | None:
    """1 or 100, if the flows of every place add up to that but for rounding."""
    totals = np.bincount(place, flow)
    totals = totals[totals > 0]
    fitting = (n for n in (1, 100) if len(totals) > 1 and (abs(totals / n - 1) < 0.021).all())
    return next(fitting, None)

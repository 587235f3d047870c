"""The networks that come with the package. `data/NOTICE.md` gives their sources."""

from importlib.resources import files
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from epinvade.errors import InputError, did_you_mean
from epinvade.model.network import Network


class _Source(NamedTuple):
    credit: str
    note: str


_OUTLINES = "Outlines: US Census Bureau, through us-atlas (ISC licence)."
BUNDLED = {
    "us-counties-2000": _Source(
        f"Flows and populations: US Census Bureau, Census 2000. {_OUTLINES}",
        "The flows out of St. John the Baptist Parish, LA (22095) are tripled in the source, "
        "and were divided by 3.",
    ),
    "us-counties-2015": _Source(
        "Flows: US Census Bureau, American Community Survey 2011-2015. "
        f"Populations: its estimates for 2013. {_OUTLINES}",
        "People who work in their own county are not travellers, and were set aside.",
    ),
}


def load_network(name: str) -> Network:
    """The bundled commuting network of this `name`: "us-counties-2000" or "us-counties-2015".

    Flows are in people per day. Ids are five-digit FIPS codes, and names read
    "Los Angeles County, CA".
    """
    if not isinstance(name, str) or name not in BUNDLED:
        raise InputError(
            f'"{name}" is not a bundled network.'
            + (did_you_mean(str(name), BUNDLED) or f" They are {' and '.join(BUNDLED)}.")
        )
    # NumPy's own format spares the formulas the time that importing pandas takes.
    with (files(__package__) / "data" / f"{name}.npz").open("rb") as file:
        arrays: dict[str, Any] = dict(np.load(file))
    outlines = arrays["outlines"].tobytes()
    return Network(
        ids=arrays["ids"].astype(object),
        names=arrays["names"].astype(object),
        population=arrays["population"].astype(np.int64),
        lat=arrays["lat"],
        lon=arrays["lon"],
        origin=arrays["origin"].astype(np.int32),
        destination=arrays["destination"].astype(np.int32),
        flow=arrays["flow"].astype(float),
        outlines=np.array([outlines[a:b] for a, b in pairwise(arrays["outline_ends"])], object),
        label=name,
        credit=BUNDLED[name].credit,
        notes=(BUNDLED[name].note,),
    )

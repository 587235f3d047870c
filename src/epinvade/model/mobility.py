"""The two ways in which people travel."""

from typing import TYPE_CHECKING, Literal

from epinvade.model.units import Duration, Rate
from epinvade.model.value import Value


class Diffusion(Value):
    """Travel without memory: whoever moves now lives at the destination.

    `travel` scales every flow. It is 1 on data; a synthetic network has no default.
    """

    kind: Literal["diffusion"] = "diffusion"
    travel: Rate | None = None


class Commuting(Value):
    """Travel with memory of home: a visit lasts `stay` on average, as "8h" or in days.

    `travel` scales every flow. It is 1 on data; a synthetic network has no default.
    """

    kind: Literal["commuting"] = "commuting"
    travel: Rate | None = None
    stay: Duration = 8 / 24

    if TYPE_CHECKING:

        def __init__(self, *, travel: float | None = None, stay: float | str = "8h") -> None: ...

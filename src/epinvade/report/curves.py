"""What a record's `curve` table holds."""

import pandas as pd

BANDS = (("q25", "q75", "50% of runs", 0.28), ("q05", "q95", "90% of runs", 0.14))
"""The suffixes of each band's edges, its name and its opacity."""


def curve_names(curve: pd.DataFrame) -> list[str]:
    """The quantities that the table follows over time."""
    known = ("new_cases", "invaded_places")
    return [name for name in known if name in curve] if "day" in curve and len(curve) else []

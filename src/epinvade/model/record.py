"""The plain content of any result: what a folder stores and a report shows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from epinvade.model.network import Network
    from epinvade.model.scenario import Scenario


@dataclass(frozen=True, kw_only=True)
class Record:
    """One result, as data."""

    kind: str
    """The verb that made it, such as "simulate"."""
    words: tuple[str, ...]
    """The result in plain sentences, the answer first."""
    summary: Mapping[str, Any]
    """What `--json` prints."""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    scenario: Scenario | None = None
    variants: Mapping[str, Scenario] = field(default_factory=dict)
    """The scenarios that `scenario` was compared with, by name."""
    network: Network | None = None
    """The network that a `places` table describes, row for row."""
    versions: Mapping[str, str] = field(default_factory=dict)
    """The software that made a stored result; empty for a fresh one."""

"""The options that describe a scenario and its runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Group, Parameter

from epinvade.cli.network_options import NetworkOptions

if TYPE_CHECKING:
    from epinvade.scenarios import Request

_MOBILITY = Parameter(group=Group("Mobility", sort_key=4))
_DISEASE = Parameter(group=Group("Disease", sort_key=5))
_START = Parameter(group=Group("Start", sort_key=6))
RUN_GROUP = Group("Run", sort_key=7)
_RUN = Parameter(group=RUN_GROUP)

ScenarioFile = Annotated[Path | None, Parameter(help="A scenario file. Options override it.")]


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class ScenarioOptions:
    """Everything that can override a scenario file."""

    source: NetworkOptions = field(default_factory=NetworkOptions)
    mobility: Annotated[Literal["commuting", "diffusion"] | None, _MOBILITY] = None
    """Whether travellers return home (commuting)."""
    travel: Annotated[float | None, _MOBILITY] = None
    """Factor on every flow (1 on data; no default on synthetic networks)."""
    stay: Annotated[str | None, _MOBILITY] = None
    """Commuting: the mean length of a visit, as 8h or 2d (8h)."""
    model: Annotated[str | None, _DISEASE] = None
    """SIR, SEIR, SIS, SIRS or rumour (SIR)."""
    r0: Annotated[float | None, _DISEASE] = None
    """R0 in a place of the reference size."""
    infectious_days: Annotated[str | None, _DISEASE] = None
    """Mean infectious period."""
    beta: Annotated[float | None, _DISEASE] = None
    """Transmission rate per day, instead of --r0."""
    mu: Annotated[float | None, _DISEASE] = None
    """Recovery rate per day, instead of --infectious-days."""
    latent_days: Annotated[str | None, _DISEASE] = None
    """Mean latent period (0)."""
    immune_days: Annotated[str | None, _DISEASE] = None
    """SIRS: mean length of immunity."""
    contact_exponent: Annotated[float | None, _DISEASE] = None
    """Transmission grows as population to this power, gamma - 1 (0)."""
    contact_reference: Annotated[float | None, _DISEASE] = None
    """The population at which R0 is as given (that of a typical person's place)."""
    immunity: Annotated[str | None, _DISEASE] = None
    """Share already immune, as 20%, or the column of --places that holds it (0)."""
    relative_transmission: Annotated[str | None, _DISEASE] = None
    """The column of --places with each place's factor on transmission."""
    start: Annotated[list[str] | None, _START] = None
    """An id, a name, largest, random or min-degree; repeat for several (largest)."""
    initial: Annotated[str | None, _START] = None
    """First cases: a count, or a share such as 10% (10)."""
    step: Annotated[str | None, _RUN] = None
    """Length of a step (a day or the stay, shortened as needed)."""
    horizon: Annotated[str | None, _RUN] = None
    """Stop after this many days (when nobody is infected)."""
    invaded_at: Annotated[str | None, _RUN] = None
    """Cases that make a place invaded: a count or a share (1; threshold and forecast 5%)."""

    def request(self, file: Path | None, more: Mapping[str, Any] | None = None) -> "Request":
        """The scenario of the file and these options, and of `more` options on top."""
        from epinvade.scenarios import build_request

        values = {option.name: getattr(self, option.name) for option in fields(self)[1:]}
        given = {name: value for name, value in values.items() if value is not None}
        return build_request(file, self.source.table(), {**given, **(more or {})})


@Parameter(name="*", group=RUN_GROUP)
@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """How many runs, from which seed, and on what."""

    runs: int | None = None
    """Number of runs (100)."""
    seed: int | None = None
    """Seed of the random numbers (drawn and reported)."""
    workers: int | None = None
    """Number of threads (all cores)."""
    scheduler: str | None = None
    """Address of a Dask scheduler to run on."""

    def arguments(self, request: "Request") -> dict[str, Any]:
        """Keyword arguments for a verb: these options over the scenario file's `[run]`."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        return {name: request.run[name] for name in ("runs", "seed") if name in request.run} | given

"""The options that choose a network."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

_SYNTHETIC = Parameter(group=Group("Synthetic networks", sort_key=2))
_KEYS = {"network": "name", "network_seed": "seed"}


@Parameter(name="*", group=Group("Network", sort_key=1))
@dataclass(frozen=True, kw_only=True)
class NetworkOptions:
    """A bundled or synthetic network, or the user's tables."""

    network: str | None = None
    """us-counties-2000, us-counties-2015, scale-free or poisson."""
    places: Path | None = None
    """Table of places: id, population, and optionally name, lat, lon."""
    flows: Path | None = None
    """Table of flows in people per day: origin, destination, flow."""
    max_distance: str | None = None
    """Keep only links up to this length, as 125mi or 200km."""
    nodes: Annotated[int | None, _SYNTHETIC] = None
    """Number of places."""
    degree_exponent: Annotated[float | None, _SYNTHETIC] = None
    """Scale-free: P(k) ~ k^-exponent (2.1)."""
    min_degree: Annotated[int | None, _SYNTHETIC] = None
    """Scale-free: the smallest degree (2)."""
    mean_degree: Annotated[float | None, _SYNTHETIC] = None
    """Poisson: the mean degree."""
    mean_population: Annotated[float | None, _SYNTHETIC] = None
    """People in the average place (1000)."""
    theta: Annotated[float | None, _SYNTHETIC] = None
    """Diffusion layout: flows grow as (k k')^theta (0.5)."""
    realisations: Annotated[int | None, _SYNTHETIC] = None
    """Spread the runs over this many networks (1)."""
    layout: Annotated[Literal["diffusion", "commuting"] | None, _SYNTHETIC] = None
    """Whose populations and flows (as --mobility)."""
    network_seed: Annotated[int | None, _SYNTHETIC] = None
    """Seed of the networks (as --seed)."""

    def table(self) -> dict[str, Any]:
        """The options that were given, as the keys of a scenario's `[network]` table."""
        given = {name: value for name, value in asdict(self).items() if value is not None}
        return {_KEYS.get(name, name): value for name, value in given.items()}

"""The options that choose a network."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

_SYNTHETIC = Parameter(group=Group("Synthetic networks", sort_key=2))
_TABLES = Parameter(group=Group("Reading --places and --flows", sort_key=10))
_MODEL = Parameter(group=Group("Flows from a model", sort_key=11))
_KEYS = {"network": "name", "network_seed": "seed"}


@Parameter(name="*", group=Group("Network", sort_key=1))
@dataclass(frozen=True, kw_only=True)
class NetworkOptions:
    """A bundled or synthetic network, or the user's tables."""

    network: str | None = None
    """us-counties-2000, us-counties-2015, scale-free or poisson."""
    places: Path | None = None
    """Table of places: id, population, and optionally name, lat, lon. Or GeoJSON, a shapefile."""
    flows: list[Path] | None = None
    """Table of flows in people per day: origin, destination, flow. Or a matrix. Repeat to add."""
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
    id_column: Annotated[str | None, _TABLES] = None
    """The places' id, by name or number from 1. Two columns join as state+county."""
    name_column: Annotated[str | None, _TABLES] = None
    """The places' names."""
    population_column: Annotated[str | None, _TABLES] = None
    """The places' populations. male+female adds two columns, and pop*1000 multiplies."""
    lat_column: Annotated[str | None, _TABLES] = None
    """The places' latitudes."""
    lon_column: Annotated[str | None, _TABLES] = None
    """The places' longitudes."""
    origin_column: Annotated[str | None, _TABLES] = None
    """Where each flow starts."""
    destination_column: Annotated[str | None, _TABLES] = None
    """Where each flow ends."""
    flow_column: Annotated[str | None, _TABLES] = None
    """The size of each flow."""
    rows: Annotated[list[str] | None, _TABLES] = None
    """Rows to keep, as year=2021 or sex!=Total; in one table only, as flows:year=2019."""
    sum_over: Annotated[list[str] | None, _TABLES] = None
    """A column, such as age, whose rows are added up for each place or pair."""
    fill_down: Annotated[bool | None, _TABLES] = None
    """A blank id or origin repeats the cell above."""
    suppressed: Annotated[float | None, _TABLES] = None
    """The number that suppressed cells count as."""
    count_rows: Annotated[bool | None, _TABLES] = None
    """Each row of the flows is one trip."""
    flows_format: Annotated[Literal["list", "matrix"] | None, _TABLES] = None
    """For a table that could be either."""
    flows_per: Annotated[Literal["day", "week", "month", "year"] | None, _TABLES] = None
    """The period that the flows cover (day)."""
    rates: Annotated[bool | None, _TABLES] = None
    """Flows are per resident of the origin."""
    undirected: Annotated[bool | None, _TABLES] = None
    """Each flow also runs the other way."""
    transpose: Annotated[bool | None, _TABLES] = None
    """The rows of the matrix are destinations."""
    name_map: Annotated[Path | None, _TABLES] = None
    """Table of ids to change: from, to. Places given the same id merge."""
    name_map_columns: Annotated[str | None, _TABLES] = None
    """The columns of a crosswalk, as from=block,to=county."""
    id_prefix: Annotated[int | None, _TABLES] = None
    """Keep this many characters of each id, and merge the places that then share one."""
    drop_unknown: Annotated[bool | None, _TABLES] = None
    """Drop flows that name unknown places, and say how much that is."""
    decimal_mark: Annotated[Literal["point", "comma"] | None, _TABLES] = None
    """For numbers such as 1,234 that can be read two ways."""
    encoding: Annotated[str | None, _TABLES] = None
    """Code page of files that are not Unicode, such as cp1250."""
    flow_model: Annotated[Literal["gravity", "radiation"] | None, _MODEL] = None
    """Make flows from populations and coordinates. Gravity is fitted to flows, if there are any."""
    commuters: Annotated[str | None, _MODEL] = None
    """Who leaves each place daily: a share, or a column of counts (as the flows, or else 10%)."""
    neighbours: Annotated[int | None, _MODEL] = None
    """Links out of each place (200)."""
    population_exponent: Annotated[float | None, _MODEL] = None
    """Gravity: flows grow as the destination's population to this power (1)."""
    distance_exponent: Annotated[float | None, _MODEL] = None
    """Gravity: flows fall as distance to this power (2)."""

    def table(self) -> dict[str, Any]:
        """The options that were given, as the keys of a scenario's `[network]` table."""
        given = {name: value for name, value in asdict(self).items() if value is not None}
        return {_KEYS.get(name, name): value for name, value in given.items()}

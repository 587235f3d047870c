"""The network that the `[network]` table of a scenario, or the network options, ask for."""

from collections.abc import Mapping
from typing import Any

from epinvade.errors import InputError
from epinvade.model.network import Network
from epinvade.model.scenario import SYNTHETIC
from epinvade.model.synthetic import Poisson, ScaleFree
from epinvade.model.units import parse_km

PATH_KEYS = ("places", "flows")
"""The keys whose values are files; in a scenario file they are relative to its folder."""


def network_from_table(table: Mapping[str, Any], *, mobility: str) -> Network | ScaleFree | Poisson:
    """Load, read or describe a network. `mobility` is "commuting" or "diffusion"."""
    options = dict(table)
    name = options.pop("name", None)
    if name in SYNTHETIC:
        return SYNTHETIC[name](**{"layout": mobility, **options})
    distance = options.pop("max_distance", None)
    if name is not None:
        from epinvade.networks.bundled import load_network

        network = load_network(name)
    elif "places" in options:
        from epinvade.io.network_files import read_network

        network = read_network(**options)
    else:
        raise InputError("Name a network with --network, or give --places and --flows.")
    return network if distance is None else network.within(km=parse_km(distance))

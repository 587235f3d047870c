"""The invasion threshold under diffusion: Tizzoni et al. (2015), doi:10.1038/srep15111."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from epinvade.errors import InputError
from epinvade.formulas.formula import Formula, column, from_column, total
from epinvade.numerics.arrays import Flags, Floats


class SizeScaling(NamedTuple):
    """Among many places, the critical travel goes as nodes ** slope wherever `holds` is true."""

    slope: Floats
    holds: Flags
    degree_exponent_limit: Floats
    """The degree exponent must lie between 1 and this."""


@dataclass(frozen=True, eq=False, kw_only=True)
class DiffusionFormula(Formula):
    """Tizzoni et al.'s theory, in which `travel` is p and `beta` is lambda.

    The arguments are described under `Formula`: any number may be an array, and rates are per
    day. `variant` is "published" (their Eq. 5), "unstarred" (supplement Eq. 40, which counts
    places with R0 below 1), or "refined" (the exact final size and take-off chance, and no link
    crossed more than once). A critical value is infinite where nothing invades.
    """

    layout: Literal["diffusion", "commuting"] = "diffusion"

    _CUMULATIVE = False
    _VARIANTS = ("published", "unstarred", "refined")

    def size_scaling(self) -> SizeScaling:
        """How the critical travel falls with the number of places (supplement Eq. 60)."""
        if self.degrees.degree_exponent is None or self.layout != "diffusion":
            raise InputError(
                "The scaling with size is known only for Degrees.scale_free with the diffusion "
                "layout. Compare critical_travel() at several sizes instead."
            )
        exponent, theta = column(self.degrees.degree_exponent), column(self.theta)
        limit = np.minimum(
            2 + np.minimum(theta, 2 * theta), 2 * (1 + theta) * (1 - column(self.contact_exponent))
        )
        hubs_spread = self._reproduction[..., -1:] > 1
        holds = ((exponent > 1) & (exponent < limit) & hubs_spread)[..., 0][()]
        return SizeScaling(from_column((1 - exponent) / 2), holds, from_column(limit))

    def _mixing(self) -> Floats:
        return self._departures()

    def _travel_for(self, mixing: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return mixing / self._classes.leaving

    def _days_infected(self) -> Floats:
        return column(self.latent_days) + 1 / column(self.mu)

    def _r_star_per_mixing(self) -> Floats:
        flow = self._classes.people / self.degrees.degree * self._classes.relative_flow
        return self._days_infected() * total(self._class_weight() * flow)

    def _link_hazard(self) -> Floats:
        degree, take_off = self.degrees.degree, self._take_off()
        seed_days = self._days_infected() * take_off
        if self.variant == "refined":
            # Whoever leaves while infectious has only some of the stages left to spread in.
            stages = column(self.infectious_stages).item()
            left = np.arange(1, stages + 1)[:, None] / stages
            midway = np.mean(1 - (1 - take_off) ** left, axis=0)
            seed_days = column(self.latent_days) * take_off + midway / column(self.mu)
        cases = self._attack_rate() * self._classes.people
        return np.outer(cases / degree, self._classes.relative_flow * seed_days)

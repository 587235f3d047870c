"""The invasion threshold under commuting: Balcan and Vespignani (2011), doi:10.1038/nphys1944."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from epinvade.errors import InputError
from epinvade.formulas.formula import Formula, column, from_column, total
from epinvade.numerics.arrays import Floats


class StationaryPopulations(NamedTuple):
    """Where the residents of a place are, in the stationary state."""

    home: Floats
    visiting: Floats
    """In one neighbour."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CommutingFormula(Formula):
    """Balcan and Vespignani's theory, in which `travel` is sigma and `stay` is tau, in days.

    The other arguments are described under `Formula`: any number may be an array, and rates are per
    day. `variant` is "published" (their Eq. 4, extended to any `contact_exponent`) or "refined"
    (the exact final size and take-off chance, and no link crossed more than once). A critical
    value is infinite where nothing invades.
    """

    layout: Literal["diffusion", "commuting"] = "commuting"
    stay: ArrayLike = 8 / 24

    _CUMULATIVE = True
    _VARIANTS = ("published", "refined")

    def stationary_populations(
        self, degree: ArrayLike, neighbour_degree: ArrayLike
    ) -> StationaryPopulations:
        """N_kk and N_kk' (their Eqs. 1 and 2).

        Args:
            degree: That of the place where the people live.
            neighbour_degree: That of the neighbour that they visit.

        Returns:
            The residents who are at home, and those who are in that one neighbour.
        """
        own, neighbour = self._columns(degree=degree, neighbour_degree=neighbour_degree)
        people, away = self._population(own), self._mixing()
        visiting = people * away * self._relative_flow(neighbour) / own
        return StationaryPopulations(from_column(people * (1 - away)), from_column(visiting))

    def generation_matrix(self) -> Floats:
        """The 2 x 2 matrix G, in the last two axes, whose leading eigenvalue is R*."""
        if self.variant == "refined":
            raise InputError('Only the linear theory is a 2 x 2 matrix. Use variant="published".')
        both, senders, hosts = np.broadcast_arrays(*(self._mixing() * m for m in self._moments()))
        return np.stack(
            [np.concatenate([both, senders], axis=-1), np.concatenate([hosts, both], axis=-1)],
            axis=-2,
        )

    def critical_rho(self) -> Floats:
        """The product of travel and stay, in days, at which R* is 1."""
        return from_column(self._rho_for(self._critical_mixing()))

    def critical_stay(self) -> Floats:
        """The stay, in days, at which R* is 1 at this travel."""
        with np.errstate(divide="ignore"):
            return from_column(self._odds(self._critical_mixing()) / self._departures())

    def _mixing(self) -> Floats:
        odds = self._departures() * column(self.stay)
        return odds / (1 + odds)

    @staticmethod
    def _odds(away: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return away / np.maximum(1 - away, 0)

    def _rho_for(self, mixing: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self._odds(mixing) / self._classes.leaving

    def _travel_for(self, mixing: Floats) -> Floats:
        return self._rho_for(mixing) / column(self.stay)

    def _moments(self) -> tuple[Floats, Floats, Floats]:
        """The entries of G for each unit of mixing: the diagonal, upper right and lower left."""
        classes = self._classes
        weight = self._class_weight() * classes.people_at_one * classes.relative_flow_at_one
        sent, drawn = classes.size, classes.choice
        return total(weight * sent * drawn), total(weight * sent**2), total(weight * drawn**2)

    def _r_star_per_mixing(self) -> Floats:
        both, senders, hosts = self._moments()
        return both + np.sqrt(senders * hosts)

    def _link_hazard(self) -> Floats:
        visitors = np.outer(self._classes.people / self.degrees.degree, self._classes.relative_flow)
        if self.variant == "refined":
            # Visitors come and go many times in an outbreak, so what counts is not how many of
            # them fall ill but the infections where they are, at that place's own R0.
            visitors = visitors * self._reproduction
        return self._attack_rate()[:, None] * (visitors + visitors.T) * self._take_off()

"""The infectious period in the stepped model, and means over it. Rates are per day."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from epinvade.model.local_outbreak import take_off_chance
from epinvade.model.simple import SimpleDisease
from epinvade.numerics.arrays import Floats

# Rates are kept this far above zero, as a share of mu, where a formula would be 0 / 0.
_SLOWEST = 1e-5


@dataclass(frozen=True)
class InfectiousPeriod:
    """A disease and the length of a step, in days."""

    disease: SimpleDisease
    step: float

    @property
    def shape(self) -> float:
        """The shape of the gamma distribution with the infectious period's mean and variance."""
        stages = self.disease.infectious_stages
        return stages / max(1 - stages * self.disease.mu * self.step, 1e-6)

    def take_off(self, reproduction: ArrayLike) -> Floats:
        """The chance that one new case starts a major outbreak in a large place."""
        recovery, stages = self.disease.mu * self.step, self.disease.infectious_stages
        return take_off_chance(reproduction, recovery=recovery, stages=stages)

    def days_to_leave(self, rate: ArrayLike) -> Floats:
        """The share of its infectious time that a case spends along a link, for each unit of r_ij.

        `rate` is the rate of leaving plus that of going home. The result is in days: about the stay
        if that is short, and 1 / mu for rare diffusion (docs/methods.md, Eq. 21).
        """
        rates = np.maximum(np.asarray(rate, dtype=float), _SLOWEST * self.disease.mu)
        return np.asarray((1 - self._survival(rates)) / rates)

    def days_of_visit(self, return_rate: float) -> float:
        """Half the length of the visit on which a visitor infects (docs/methods.md, Eq. 30)."""
        infectious = replace(self, disease=self.disease._replace(latent_stages=0))
        return float(infectious.days_to_leave(return_rate)) - self.step / 2

    def growth_discount(self, rate: float, growth: float) -> float:
        """The factor on `days_to_leave` while incidence grows (docs/methods.md, Eq. 43)."""
        rate = max(rate, _SLOWEST * self.disease.mu)
        ageing = -math.expm1(-growth * self.step) / self.step
        both = rate + ageing - rate * ageing * self.step
        young, young_at_home, at_home = self._survival(np.array([ageing, both, rate]))
        return float(np.clip((1 - young_at_home / young) / (1 - at_home), 0.01, 1))

    def effective_recovery(self, reproduction: Floats) -> Floats:
        """The recovery rate of the plain SIR that grows as fast (docs/methods.md, Eq. 22)."""
        rates = np.geomspace(_SLOWEST * self.disease.mu, 0.999 / self.step, 600)
        growth = -np.log1p(-rates * self.step) / self.step
        needed = 1 / np.maximum(self._survival(rates), 1e-300)
        return np.asarray(np.interp(reproduction, needed, growth / (needed - 1)))

    def _survival(self, rates: Floats) -> Floats:
        """The mean of (1 - rate dt) ** age over infectious steps (docs/methods.md, Eq. 20)."""
        disease, kept = self.disease, 1 - rates * self.step

        def through(stages: int, days: float) -> Floats:
            if not stages:
                return np.ones_like(kept)
            leaving = stages * self.step / days
            return np.asarray((leaving * kept / (1 - (1 - leaving) * kept)) ** stages)

        latent = through(disease.latent_stages, disease.latent_days)
        infectious = through(disease.infectious_stages, 1 / disease.mu)
        return np.asarray(latent * kept * (1 - infectious) * disease.mu / rates)

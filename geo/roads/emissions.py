"""Estimates a truck's emissions from its average speed."""

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

type Floats = NDArray[np.float64]

_MJ_PER_KWH = 3.6


class EnergyCurve(BaseModel):
    """A truck's energy use at a speed of v km/h, in the form of the EMEP/EEA guidebook.

        MJ/km = (alpha v² + beta v + gamma + delta / v) / (epsilon v² + zeta v + eta)

    The default is a half-loaded rigid 20-26 t Euro VI diesel on a flat road (through NPRA/EmissionCalculatorLib),
    with the UK DESNZ 2024 emission factor for diesel.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    alpha: float = 0.021430854256332
    beta: float = 0.560699488294207
    gamma: float = -1.68153615279497
    delta: float = 6.82475503164633
    epsilon: float = 0.00377881416100213
    zeta: float = -0.0184000427426823
    eta: float = 0.0846290624666769
    min_speed: float = Field(5, gt=0)
    max_speed: float = Field(85, gt=0)
    kg_co2e_per_kwh: float = Field(0.26808, ge=0)

    def mj_per_km(self, speed: Floats) -> Floats:
        """Return the energy use at each speed in km/h. A speed outside the curve's range counts as the nearer end."""
        v = np.clip(speed, self.min_speed, self.max_speed)
        energy = self.alpha * v**2 + self.beta * v + self.gamma + self.delta / v
        return energy / (self.epsilon * v**2 + self.zeta * v + self.eta)

    def kg_co2e(self, minutes: Floats, km: Floats) -> Floats:
        """Return the emissions of each leg, at its average speed."""
        speed = np.divide(60 * km, minutes, out=np.zeros_like(km), where=minutes > 0)
        return km * self.mj_per_km(speed) / _MJ_PER_KWH * self.kg_co2e_per_kwh

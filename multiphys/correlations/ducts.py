"""Laminar flow in ducts and between fins. `aspect` is the short side over the long one."""

import math

import numpy as np


def rectangular_friction(aspect: float) -> float:
    """Return Fanning's f Re of developed flow, on the hydraulic diameter: the exact series."""
    odd = np.arange(1, 200, 2)
    series = np.sum(np.tanh(odd * math.pi / (2 * aspect)) / odd.astype(float) ** 5)
    return float(24 / ((1 + aspect) ** 2 * (1 - 192 * aspect / math.pi**5 * series)))


def rectangular_nusselt_h1(aspect: float) -> float:
    """Return the developed Nu for even heating and a wall that is isothermal around each section
    (Shah and London, 1978)."""
    return 8.235 * float(np.polyval([-0.1861, 1.0578, -2.4765, 3.0853, -2.0421, 1], aspect))


def rectangular_nusselt_t(aspect: float) -> float:
    """Return the developed Nu for an isothermal wall (Shah and London, 1978)."""
    return 7.541 * float(np.polyval([-0.548, 2.702, -5.119, 4.970, -2.610, 1], aspect))


def apparent_friction(reynolds: float, length_ratio: float, aspect: float) -> float:
    """Return Fanning's f from a uniform inlet to L / D_h = `length_ratio`, with Re on D_h.

    Muzychka and Yovanovich's blend of the entrance and the developed limit, as in Peterson
    (2017), Eq. 2.3.
    """
    entrance = 3.44 / math.sqrt(length_ratio / reynolds)
    return math.hypot(entrance, rectangular_friction(aspect)) / reynolds


def teertstra_nusselt(reynolds: float, prandtl: float, length_ratio: float) -> float:
    """Return the mean Nu between isothermal plates, on the gap b and the inlet temperature.

    Re is on b and the velocity in the channel, and `length_ratio` is L / b. Teertstra et al., as
    in Peterson (2017), Eq. 2.1, whose outer exponent must read -1/3.
    """
    channel = reynolds / length_ratio
    developed = channel * prandtl / 2
    developing = 0.664 * channel**0.5 * prandtl ** (1 / 3) * (1 + 3.65 / channel**0.5) ** 0.5
    return (developed**-3 + developing**-3) ** (-1 / 3)


def fin_efficiency(
    coefficient: float, conductivity: float, thickness: float, height: float
) -> float:
    """Return tanh(mH) / mH for a straight fin with an insulated tip, m^2 = 2 h / (k t)."""
    size = height * math.sqrt(2 * coefficient / (conductivity * thickness))
    return math.tanh(size) / size

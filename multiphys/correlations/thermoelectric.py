"""Lumped models of thermoelectric generators, and the peak of a load curve."""

import numpy as np


def matched_load_power(voltage: float, resistance: float) -> float:
    """Return V^2 / 4R, the most that a source of open-circuit `voltage` gives a load.

    Peterson (2017), Eq. 3.16. It ignores how Peltier heat lowers the temperature difference.
    """
    return voltage**2 / (4 * resistance)


def couple_resistance(leg_p: float, leg_n: float, contact: float) -> float:
    """Return the resistance of two legs and their four contacts: Peterson (2017), Eq. 3.17."""
    return leg_p + leg_n + 4 * contact


def min_rowe_share(conductivity_ratio: float, thickness_ratio: float) -> float:
    """Return 1 / (1 + 2 r w), the share of the applied temperature difference that the legs get.

    r is the legs' conductivity over the plates', and w a plate's thickness over the leg height.
    After Min and Rowe, as in Peterson (2017), Eq. 3.19. Heat does not spread in the plates.
    """
    return 1 / (1 + 2 * conductivity_ratio * thickness_ratio)


def peak_current(currents: np.ndarray, voltages: np.ndarray) -> float:
    """Return the current of greatest power, from a smooth curve through points of V(I)."""
    voltage = np.polynomial.Polynomial.fit(currents, voltages, min(len(currents) - 1, 4))
    dense = np.linspace(currents[0], currents[-1], 1001)
    best = dense[np.argmax(dense * voltage(dense))]
    slope, curvature = voltage.deriv(), voltage.deriv(2)
    for _ in range(3):
        best -= (voltage(best) + best * slope(best)) / (2 * slope(best) + best * curvature(best))
    return float(best)

"""Friction and heat transfer of staggered pin arrays, and fits of those laws."""

import numpy as np

# Guo (2014), Eq. 4.7.
GUO_CONSTANTS = (24.1, -0.906, -1.40, -1.50)


def _logarithms(
    reynolds: np.ndarray, pitch_ratio: np.ndarray, height_ratio: np.ndarray
) -> np.ndarray:
    gap = pitch_ratio - 1
    return np.array([np.log(reynolds), np.log(gap), -gap * np.log1p(1 / height_ratio)])


def pin_friction(
    reynolds: float,
    pitch_ratio: float,
    height_ratio: float,
    constants: tuple[float, ...] = GUO_CONSTANTS,
) -> float:
    """Return f = C1 Re^C2 (S/d - 1)^C3 (H / (H + d))^(C4 (S/d - 1)) per row: Guo (2014), Eq. 4.6.

    f and Re are on the velocity between the pins of a row. It was fitted for 1 < Re < 100,
    S/d from 1.5 to 2.3 and H/d from 0.48 to 2.28.
    """
    terms = _logarithms(*map(np.asarray, (reynolds, pitch_ratio, height_ratio)))
    return float(constants[0] * np.exp(np.dot(constants[1:], terms)))


def fit_pin_friction(rows: np.ndarray) -> tuple[float, ...] | None:
    """Fit C1 to C4 to rows of (Re, S/d, H/d, f) by least squares on log f; None if the rows
    cannot tell them apart."""
    terms = np.vstack([np.ones(len(rows)), _logarithms(*rows[:, :3].T)]).T
    fit, _, rank, _ = np.linalg.lstsq(terms, np.log(rows[:, 3]), rcond=1e-8)
    return (float(np.exp(fit[0])), *map(float, fit[1:])) if rank == 4 else None


def fit_darcy_forchheimer(
    velocities: np.ndarray, gradients: np.ndarray, density: float, viscosity: float
) -> tuple[float, float]:
    """Fit -dp/dx = mu u / K + rho F u^2 by least squares; return K in m^2 and F in 1/m."""
    linear, square = np.linalg.lstsq(np.column_stack([velocities, velocities**2]), gradients)[0]
    return float(viscosity / linear), float(square / density)


def fit_power_law(reynolds: np.ndarray, nusselt: np.ndarray) -> tuple[float, float]:
    """Fit Nu = C Re^n by least squares on the logarithms; return C and n."""
    exponent, level = np.polyfit(np.log(reynolds), np.log(nusselt), 1)
    return float(np.exp(level)), float(exponent)

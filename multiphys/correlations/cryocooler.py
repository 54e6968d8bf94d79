"""The recuperator or regenerator of least volume for given losses: Radebaugh (2005).

Each loss is a share of the gross refrigeration Q_r. "Specific" means per unit of mass flow; in a
regenerator, flows and pressure drops are amplitudes. The flow is laminar, continuous and of one
phase, with properties at the mean temperature.
"""

import math
from dataclasses import dataclass

from multiphys.correlations.ducts import rectangular_nusselt_h1

LAMINAR_REYNOLDS = 2000.0
# Slip begins at a tenth of this, but changes friction and heat transfer by a few percent at most.
SLIP_KNUDSEN = 1e-2
LEAST_CAPACITY_RATIO = 10.0
LEAST_REGENERATOR_TEMPERATURE = 50.0


@dataclass(frozen=True)
class Gas:
    """The properties of a gas at one state. The molar mass is in kg/mol."""

    temperature: float
    pressure: float
    density: float
    viscosity: float
    conductivity: float
    specific_heat: float
    molar_mass: float
    gas_constant: float
    prandtl: float

    @property
    def mean_free_path(self) -> float:
        """3.62 (mu / P) sqrt(T / M), Eq. 47."""
        return 3.62 * self.viscosity / self.pressure * math.sqrt(self.temperature / self.molar_mass)


@dataclass(frozen=True)
class Shape:
    """A kind of channel: alpha = St Pr^(2/3) / f (Eq. 4) and b = f Re (Eq. 37), with Fanning's f.

    `size` is the gap, diameter or side over the hydraulic diameter (Eqs. 41 to 44). `fullness` is
    the channel's area over its size times its width.
    """

    alpha: float
    poiseuille: float
    size: float = 1.0
    fullness: float = 1.0


def _duct(nusselt: float, poiseuille: float, size: float, fullness: float) -> Shape:
    # Like the paper's Fig. 11, alpha = Nu / (b Pr^(1/3)) is one number for all gases.
    return Shape(nusselt / (poiseuille * 0.7 ** (1 / 3)), poiseuille, size, fullness)


SHAPES = {
    # Nusselt numbers of developed, evenly heated flow; b as stated below Eq. 37.
    "plates": _duct(140 / 17, 24.0, 0.5, 1.0),
    "tubes": _duct(48 / 11, 16.0, 1.0, math.pi / 4),
    "squares": _duct(rectangular_nusselt_h1(1.0), 14.25, 1.0, 1.0),
    "triangles": _duct(28 / 9, 13.33, math.sqrt(3), math.sqrt(3) / 4),
    # The text gives neither number: they are backed out of Table 4, and hold near Re = 30.
    "screen": Shape(0.05, 40.0),
}


@dataclass(frozen=True)
class Passage:
    """The gas passage of least volume. `specific_area` is A_g / m, in m^2 s/kg."""

    specific_area: float
    length: float
    hydraulic_diameter: float
    reynolds: float

    @property
    def specific_volume(self) -> float:
        """The gas volume over the mass flow, in m^3 s/kg: Eqs. 30 and 61."""
        return self.specific_area * self.length


def transfer_units(ineffectiveness: float, constant: float = 1.0, blows: int = 1) -> float:
    """Return blows B / (1 - eps): one stream of a recuperator (Eq. 20) has one blow, and a
    regenerator two (Eq. 55)."""
    return blows * constant / ineffectiveness


def optimum_passage(
    gas: Gas,
    shape: Shape,
    *,
    ntu: float,
    pressure_drop: float,
    porosity: float,
    conduction_integral: float,
    conducted: float,
) -> Passage:
    """Return the passage that has exactly these transfer units, pressure drop and conduction.

    `conduction_integral` is that of the solid's k dT, in W/m, and `conducted` the heat that it may
    carry per unit of mass flow, in J/kg.

        A_g / m = sqrt(NTU Pr^(2/3) / (2 alpha rho dP))            Eq. 11
        L = (A_g / m) (1 - n) integral / (n conducted)             Eq. 28
        D_h = sqrt(4 alpha b mu (A_g / m) L / (NTU Pr^(2/3)))      Eq. 38
    """
    duty = ntu * gas.prandtl ** (2 / 3) / shape.alpha
    area = math.sqrt(duty / (2 * gas.density * pressure_drop))
    length = area * (1 - porosity) / porosity * conduction_integral / conducted
    diameter = math.sqrt(4 * shape.poiseuille * gas.viscosity * area * length / duty)
    return Passage(area, length, diameter, diameter / (gas.viscosity * area))


def stretched(
    porosity: float, thermal_loss: float, length: float, width: float | None = None
) -> tuple[float, float]:
    """Return the porosity and thermal loss that multiply a passage's length and width as given.

    With r = (1 - n) / n, the length goes as A_g r and the width as A_g / sqrt(r), while A_g goes
    as thermal_loss^(-1/2). Without `width` only the porosity changes.
    """
    solid = length if width is None else (length / width) ** (2 / 3)
    return 1 / (1 + solid * (1 - porosity) / porosity), thermal_loss * (solid / length) ** 2


def strongest_porosity(pressure: float, stress: float) -> float:
    """Return 1 - 2 P / sigma, the greatest porosity of a tube that holds `pressure`, Eq. 29."""
    return 1 - 2 * pressure / stress


def isothermal_work(gas_constant: float, temperature: float, pressure_ratio: float) -> float:
    """Return R T ln(P2 / P1), the work and the heat in J/kg of an isothermal ideal gas, Eq. 48."""
    return gas_constant * temperature * math.log(pressure_ratio)


def penetration_depth(diffusivity: float, frequency: float) -> float:
    """Return sqrt(2 a / omega), for heat with a = k / (rho c_p) (Eq. 1) and for momentum with
    a = mu / rho (Eq. 2)."""
    return math.sqrt(diffusivity / (math.pi * frequency))


def relative_amplitude(pressure_ratio: float) -> float:
    """Return P1 / P0 from the greatest pressure over the least, Eq. 52."""
    return (pressure_ratio - 1) / (pressure_ratio + 1)


def acoustic_work(
    gas_constant: float, temperature: float, amplitude: float, power_factor: float
) -> float:
    """Return R T (P1 / P0) cos(theta) / 2, the PV power per mass flow amplitude in J/kg, Eq. 57.

    Eq. 51 is the same, but is printed without P1.
    """
    return gas_constant * temperature * amplitude * power_factor / 2


def log_mean(cold: float, hot: float) -> float:
    """Return T_r, at which a gas has the mean density of a linear temperature profile."""
    return (hot - cold) / math.log(hot / cold)


def max_frequency(
    specific_volume: float, pressure_amplitude: float, gas_constant: float, temperature: float
) -> float:
    """Return f at which the gas stored in a regenerator takes sqrt(2) times the flow through it.

    It solves Eq. 73, 2 pi f P1 (V / m) / (R T_r) = sqrt(2). The printed Eq. 74 has pi under its
    root and lacks T_r / T_0; Table 4 follows Eq. 73.
    """
    stored = 2 * math.pi * pressure_amplitude * specific_volume / (gas_constant * temperature)
    return math.sqrt(2) / stored


def capacity_ratio(
    specific_volume: float, porosity: float, frequency: float, matrix: float, specific_heat: float
) -> float:
    """Return the heat capacity of the matrix over that of the gas of one blow, Eq. 69.

    `matrix` is the solid's rho c in J/(m^3 K), and `specific_heat` is the gas's.
    """
    solid = specific_volume * (1 - porosity) / porosity
    return math.pi * frequency * solid * matrix / specific_heat


def max_porosity(matrix_over_gas: float, amplitude: float, wanted_ratio: float) -> float:
    """Return the porosity that has the capacity ratio `wanted_ratio` at its own greatest
    frequency, Eq. 76. `matrix_over_gas` is the ratio of the two volumetric heat capacities."""
    omega = matrix_over_gas / (math.sqrt(2) * amplitude * wanted_ratio)
    return omega / (1 + omega)

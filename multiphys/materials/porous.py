"""The matrix of a porous region, whose own material is the fluid in its pores."""

from typing import Annotated, Self

import pydantic

from multiphys.errors import InputError
from multiphys.inputs import In, Inputs, about


class Pores(Inputs):
    """What the `regenerator-steady` study finds for an array of pillars.

    With the superficial velocity u, -grad p = (mu / permeability + rho forchheimer |u|) u. Matrix
    and fluid exchange h surface_density per volume and kelvin, where Nu = h D / k is
    nusselt_coefficient Re^nusselt_exponent, D = 4 porosity / surface_density, and Re is on D and
    u / porosity.
    """

    porosity: Annotated[float, In("1", above=0, at_most=1)] = about("the fluid's share of volume")
    permeability: Annotated[float, In("m^2", above=0)] = about("permeability")
    forchheimer: Annotated[float, In("1/m", at_least=0)] = about("inertial drag over density", 0.0)
    surface_density: Annotated[float, In("1/m", above=0)] | None = about(
        "wetted area per volume", None
    )
    nusselt_coefficient: Annotated[float, In("1", above=0)] | None = about(
        "gives the matrix its own temperature; without it, matrix and fluid share one", None
    )
    nusselt_exponent: Annotated[float, In("1", at_least=0, at_most=1)] = about("that of Re", 0.0)
    least_reynolds: Annotated[float, In("1", above=0)] = about(
        "Nu keeps its value below this Re, since conduction goes on at rest", 1.0
    )

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        if self.nusselt_coefficient and not self.surface_density:
            raise InputError("nusselt_coefficient needs a surface_density")
        return self

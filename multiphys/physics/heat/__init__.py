"""Heat transfer in solids, fluids and porous regions."""

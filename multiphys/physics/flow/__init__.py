"""Fluid flow: the Navier-Stokes equations, their conditions and their outputs."""

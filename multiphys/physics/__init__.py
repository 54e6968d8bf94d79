"""The equations, in UFL only: a module per physics, with its own conditions and outputs.

Every equation is a conservation law, d(stored)/dt + div(flux) = source. Whatever crosses a
boundary is positive outward.
"""

"""Channels between fins, with conjugate heat."""

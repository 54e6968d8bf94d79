"""Closed forms that stand beside the finite-element results. All arguments are SI."""

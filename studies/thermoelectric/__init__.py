"""Thermoelectric generators and coolers."""

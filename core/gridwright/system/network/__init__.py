"""Buses, branches and phases."""

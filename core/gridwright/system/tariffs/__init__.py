"""Tariffs laid on the modelled steps."""

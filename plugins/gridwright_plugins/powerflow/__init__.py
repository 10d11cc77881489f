"""The full power flow of a radial feeder, with its controls, for many steps at once."""

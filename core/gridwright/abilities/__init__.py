"""Runs abilities by name, and holds those that need more of the core than a plugin is given."""

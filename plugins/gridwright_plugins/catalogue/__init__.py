"""Draws up wires projects from a catalogue, wherever a feeder will break a limit."""

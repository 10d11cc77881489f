"""Writes the program about a study: a master for investments, and a block for each period."""

"""Programs in which a leader decides first, and linear followers answer in their own interest."""

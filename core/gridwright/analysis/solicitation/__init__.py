"""A utility's need, the bids that answer it, and what deferral is worth."""

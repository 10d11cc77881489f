"""EV charging, an emissions cap and a reserve. Gridwright searches each module for hooks."""

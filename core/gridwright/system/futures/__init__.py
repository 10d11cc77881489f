"""The scenarios of a study, and the tree of what is known when."""

"""Solves long periods that have yes-or-no choices of their own, such as falling tiers.

Once the sizes are known, each such choice is nearly independent of the others, and its convex hull
is nearly exact. So the search branches on the sizes, and hardly ever on the choices.
"""

from gridwright_plugins.strategies.disjunctive.search import branch_on_sizes as branch_on_sizes

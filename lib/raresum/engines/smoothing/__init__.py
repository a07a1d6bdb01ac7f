"""A smoothed table, which stands in for the exact one of a law that is too rough to have any.

The heaviest atoms are kept as they are. The rest of the law becomes a density: its log-odds are
fitted by piecewise polynomials, and then differentiated. The finished table is held against the
tails that it was made from, and what it misses is recorded as its flaws.
"""

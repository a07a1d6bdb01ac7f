"""Random nests of laws, with answers from an oracle that shares no code with raresum.

`families` draws a law from `leaves`, as a Python expression beside its `oracle`. `questions` asks
about it, and `verdicts` classes raresum's answers. `payoffs` asks random payoffs of the laws
in `blends`, and `identities` holds sums against themselves. `make test-generated` runs thousands.
"""

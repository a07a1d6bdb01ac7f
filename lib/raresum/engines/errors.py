"""The causes of error that tables know of. Each continues "cannot vouch for this result: "."""

SHALLOW = "it lies deeper in the tail than the tables reach"
FLAWED = "a density is too rough, or its formula fails, where it matters"
LOOSE = "a count's tail is too long to follow, or some of a law's mass is unaccounted for"
ROUGH = "the law has too many atoms or kinks"
INCONSISTENT = "the tables miss the law's total mass, mean or variance"
ROUNDED = "the sum lies so far from 0, for its spread, that rounding matters"
ROUGH_PAYOFF = "the payoff is too rough to integrate"
CANCELLATION = "the payoff's positive and negative parts cancel"
OVERFLOW = "the payoff still matters where floating point ends"
ALL_ZERO = "the payoff is 0 at every sum that was tried"

FINAL = ROUGH_PAYOFF, CANCELLATION, OVERFLOW, ALL_ZERO, ROUNDED  # no other engine would do better

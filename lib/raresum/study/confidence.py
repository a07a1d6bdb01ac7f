"""The confidence level at which the study states its intervals and sample sizes."""

Z_95 = 1.96  # the half-width of a 95% interval in standard errors, rounded as in the paper

"""Generated problems of one factor, hidden from the sampler as plain matrices."""

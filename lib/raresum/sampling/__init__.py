"""How to sample: each method turns a problem into a sampler."""

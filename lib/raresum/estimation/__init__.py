"""The driver, which runs any sampler to a tolerance, and its result."""

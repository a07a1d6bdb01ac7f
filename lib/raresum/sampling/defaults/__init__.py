"""The sampler for discrete terms that are independent given their factors, such as defaults."""

"""The sampler for laws that are too rough for tables. See docs/lattice.md."""

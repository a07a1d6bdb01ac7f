"""The first engine, which reads a law's tables."""

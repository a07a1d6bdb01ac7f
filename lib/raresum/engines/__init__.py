"""Deterministic answers about a law, each with an account of its error."""

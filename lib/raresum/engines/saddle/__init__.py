"""Sums of many terms, by an integral of their transform along a line through the saddle point."""

"""The static site and the supplement, built from a checkout and a folder of results."""

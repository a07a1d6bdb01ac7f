"""`raresum figures`: stored tables as a journal's figures and LaTeX tables."""

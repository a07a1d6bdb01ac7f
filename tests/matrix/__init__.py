"""Every kind of law against everything that takes a law.

`python -m matrix` runs the whole, from the folder `tests`, and pytest runs a share of it.
"""

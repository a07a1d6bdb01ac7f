"""A model at every combination of some settings: its values, and what each method needs for them.

`points` calls the model, `values` and `trials` make the rows, and `solving` finds where a target is
met. `plotting` and `latex` need only the table, so they also serve tables that were stored.
"""

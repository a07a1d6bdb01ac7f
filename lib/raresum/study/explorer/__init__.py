"""The explorer: the outage problem's controls, paths and variances, behind four sliders.

`tables` computes every position of the sliders beforehand, so `chart` needs no running Python.
"""

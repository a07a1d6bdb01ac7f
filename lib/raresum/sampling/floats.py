"""How far the named methods go towards the ends of the range of floats."""

TINY = 1e-300  # stands for 0 under a logarithm or a division, with room left to scale it
LOG_RANGE = 690.0  # about -ln TINY: exp() of anything within it is a normal float

"""The numbers that the paper's text quotes. The verdicts test them, and the figures mark them."""

MESH = 20
OUTAGE_BY_THRESHOLD = {4.0: 2e-12, 6.5: 6e-6}
OUTAGE_BY_TERMS = {9: 1e-5, 13: 2.5e-12}
GAIN_AT_4_DB = 41_775  # HRT's samples over HRT-SOC's
GAIN_AT_13_TERMS = 7_455
FASTEST_BELOW = 3.6e-8  # the outage probability below which HRT-SOC is the fastest
AGGREGATE_SPEEDUP = 1.7
AGGREGATE_FROM_DB = 5.0  # that speed-up is quoted from this threshold upwards
AGGREGATE_UP_TO_TERMS = 12

SINR_BY_THRESHOLD = {-25.0: 3e-8, -24.0: 1e-7}
GAINS_AT_DB = -24.0  # the threshold of the next two
GAIN_OVER_CS = 2_000
GAIN_OVER_ET = 65
SPEEDUP_OVER_ET = 13  # at the lowest threshold
BEATS_CS_BELOW_DB = -25.0
BEATS_CS_BELOW_TOLERANCE = {"hrt-soc": 0.045, "hrt-soc-ag": 0.058}

"""What a run samples, and what it makes of the samples."""

from typing import NamedTuple

from raresum.estimation.readout import MEAN, Readout
from raresum.sampling.base import Method, Sampler
from raresum.sampling.problem import Problem


class Task(NamedTuple):
    """`prepared` holds a method with its sampler, if posing the problem has already built one."""

    problem: Problem
    readout: Readout = MEAN
    prepared: tuple[Method, Sampler] | None = None

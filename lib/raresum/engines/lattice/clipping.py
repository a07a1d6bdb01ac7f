"""A layer of a law that is itself too rough for tables, such as a stop-loss cover on data."""

from typing import NamedTuple

import numpy as np

from raresum.engines.lattice import tree
from raresum.engines.lattice.questions import Lattice
from raresum.engines.protocol import AIM
from raresum.numerics.arrays import Array, log_sum
from raresum.numerics.piecewise import Piecewise, fit
from raresum.numerics.rules import FINE
from raresum.numerics.ties import plus
from raresum.tables.atoms import TooRough

DEPTH = 100.0  # nats to which the layer is followed: each costs lattices
LISTED = 2**16  # steps that are listed as atoms. More are taken as a density
MOST_PANELS = 200  # a density that needs more is not smooth
USELESS = 1e-4  # an error past which the law is refused


class Clipped(NamedTuple):
    """Where the node holds atoms as a density, a tail may be off by `graininess` more."""

    node: tree.Node | None
    error: float
    graininess: float


def clipped(loss: Lattice, deductible: float, width: float) -> Clipped:
    """Return the layer's two end atoms, and the law between them, read from the loss's lattices."""
    top = float(plus(deductible, width))

    def tail(x: float, upper: bool, closed: bool = True) -> Array:
        return np.ravel(loss.log_tail(np.array([x]), upper=upper, closed=closed, depth=2 * DEPTH))

    ends = np.array([tail(deductible, False), tail(top, True) if top < np.inf else [-np.inf, 0]])
    low = deductible if ends[0, 0] > -DEPTH else loss.quantile(-DEPTH)[0]
    high = top if ends[1, 0] > -DEPTH else loss.quantile(DEPTH)[0]
    nodes: list[tree.Node] = [tree.AtomsLeaf.at(0.0), tree.AtomsLeaf.at(width)]
    if not low < high:
        return Clipped(tree.choice(nodes, ends[:, 0]), ends[:, 1].max(), 0.0)

    first, last = loss.units.inward(np.array([low, high]))
    if loss.units.whole:
        first = np.floor(first) + (low == deductible)
        last = np.ceil(last) - (high == top)
    listed = loss.units.whole and last - first < LISTED
    node, log_mass, error = (_atoms if listed else _density)(loss, first, last, deductible)
    # Heavy atoms between the ends would be missing, so the mass is held against the tails.
    upper = first > loss.centre
    outer = (
        tail(deductible, True, False)
        if upper
        else tail(min(top, high + loss.units.step), False, False)
    )
    missing = abs(np.expm1(np.logaddexp(log_mass, ends[int(upper), 0]) - outer[0]))
    error = max(error, missing, ends[:, 1].max())
    if not error < USELESS:
        raise TooRough
    graininess = np.sqrt(DEPTH) / loss.spread if loss.units.whole and not listed else 0.0
    return Clipped(tree.choice([*nodes, node], [*ends[:, 0], log_mass]), error, graininess)


def _atoms(
    loss: Lattice, first: float, last: float, start: float
) -> tuple[tree.Node | None, float, float]:
    steps = np.arange(first, last + 1)
    logs, errors = loss.log_heights(steps, 2 * DEPTH)
    if not (kept := logs > -np.inf).any():
        return None, -np.inf, 0.0
    log_mass = float(log_sum(logs))
    atoms = tree.AtomsLeaf(plus(loss.units.outward(steps[kept]), -start), logs[kept] - log_mass)
    return atoms, log_mass, float(errors[kept].max())


def _density(
    loss: Lattice, first: float, last: float, start: float
) -> tuple[tree.Node | None, float, float]:
    whole, step, worst = loss.units.whole, loss.units.step, [0.0]
    shift = loss.units.origin - start

    def log_f(x: Array) -> Array:
        steps = (x - shift) / step
        places = np.append(np.floor(steps), np.floor(steps) + 1) if whole else steps
        logs, errors = loss.log_heights(places, 2 * DEPTH)
        worst.append(float(errors.max()))
        if not worst[-1] < USELESS or logs.min() == -np.inf:
            raise TooRough
        below, above = logs[: x.size], logs[-x.size :]
        return below + (above - below) * (steps % 1) - np.log(step)

    low, high = first - whole / 2, last + whole / 2  # each atom stands for a step around it
    octaves = np.arcsinh((np.array([low, high]) - loss.centre) / loss.spread)
    inner = loss.centre + loss.spread * np.sinh(np.arange(*octaves)[1:])
    edges = np.concatenate([[low], inner, [high]]) * step + shift
    log_f(edges[:2].mean(keepdims=True))  # a rough law fails here, before much work
    panels = fit(log_f, edges, FINE, lambda _: AIM / 10, MOST_PANELS + edges.size)
    density = tree.DensityLeaf.of(
        Piecewise(panels, (0.0, 0.0)), (edges[0], edges[-1]), hints=panels.edges
    )
    log_mass = float(log_sum(panels.log_means + np.log(np.diff(panels.edges))))
    return density, log_mass, max(*worst, float(panels.residuals.max()))

"""Random numbers, and the random laws that are not made from others."""

import math
import random
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from generated import nest
from generated.nest import Nest, listed
from generated.oracle import counts, kernels, pieces
from generated.oracle.continuous import FORMS, Continuous
from generated.oracle.series import Series, key

# The range of each shape parameter, from ordinary to extreme. Below 1, most give a pole.
SHAPES = {
    "lognorm": [(0.02, 5)],
    "johnsonsu": [(0.1, 2), (0.5, 4)],
    "fatiguelife": [(0.1, 5)],
    "weibull_min": [(0.15, 20)],
    "weibull_max": [(0.5, 8)],
    "invweibull": [(0.5, 10)],
    "pareto": [(0.4, 20)],
    "lomax": [(0.4, 30)],
    "genpareto": [(0.05, 2)],
    "gompertz": [(0.01, 10)],
    "burr12": [(0.5, 6), (0.4, 6)],
    "gamma": [(0.05, 500)],
    "chi2": [(0.5, 50)],
    "invgamma": [(0.5, 30)],
    "nakagami": [(0.3, 30)],
    "loggamma": [(0.3, 20)],
    "fisk": [(0.5, 12)],
    "beta": [(0.2, 50), (0.2, 50)],
    "betaprime": [(0.4, 10), (0.5, 10)],
    "t": [(0.7, 50)],
}
COMMON = ["norm", "lognorm", "lognorm", "expon", "gamma", "uniform", "weibull_min", "lomax"]
NEW_STYLE = {"norm": "stats.Normal()", "uniform": "stats.Uniform(a=0, b=1)"}
PARAMETERS = {"gamma": "a", "lognorm": "s", "weibull_min": "c", "lomax": "c", "t": "df"}


@dataclass(frozen=True)
class Draw:
    """A source of random laws. The oracle works in units of 1, and the text in 10^`exponent`."""

    rng: random.Random
    exponent: int = 0
    depth: int = 30  # questions go down to probabilities of 10^-depth

    @property
    def cut(self):
        """The mass below which the oracle drops a term."""
        return 10.0 ** -(self.depth + 16)

    @property
    def unitless(self):
        return replace(self, exponent=0)

    def chance(self, probability):
        return self.rng.random() < probability

    def pick(self, *options):
        return self.rng.choice(options)

    def size(self, low, high, digits=2):
        """A short decimal, with a uniform logarithm."""
        return float(f"{low * (high / low) ** self.rng.random():.{digits - 1}e}")

    def whole(self, low, high):
        return min(int(self.size(low, high + 1, 9)), high)

    def signed(self, low, high, digits=2, negative=0.3):
        return self.size(low, high, digits) * (-1 if self.chance(negative) else 1)

    def scale(self):
        return self.size(1e-4, 1e4) if self.chance(0.2) else self.size(0.3, 10)

    def shift(self):
        if self.chance(0.7):
            return 0.0
        return self.signed(0.1, 1e4 if self.chance(0.2) else 20)

    def weights(self, size):
        """Probabilities, of which one is often slight."""
        weights = [self.size(0.03, 0.95 / (size - 1)) for _ in range(size - 1)]
        if self.chance(0.4):
            weights[0] = self.size(1e-14, 1e-3, 1)
        weights.append(float(1 - sum(map(pieces.exactly, weights))))
        self.rng.shuffle(weights)
        return weights

    def length(self, value):
        """A length in the text's unit, as the decimal that a user would type."""
        text = repr(float(Decimal(repr(float(value))).scaleb(self.exponent)))
        return text.removesuffix(".0")

    def scipy(self, name, shapes=(), loc=0.0, scale=1.0):
        """One of the ways to write a continuous SciPy law."""
        new = NEW_STYLE.get(name)
        if name in PARAMETERS:
            new = f"stats.make_distribution(stats.{name})({PARAMETERS[name]}={shapes[0]})"
        if new and self.chance(0.15):
            return f"{self.length(scale)} * {new}" + f" + {self.length(loc)}" * bool(loc)
        arguments = [f"{shape:.12g}" for shape in shapes]
        if not loc and self.chance(0.08):
            return f"rs.product({self.length(scale)}, stats.{name}({', '.join(arguments)}))"
        arguments += [f"loc={self.length(loc)}"] * bool(loc)
        arguments += [f"scale={self.length(scale)}"] * (self.length(scale) != "1")
        return f"stats.{name}({', '.join(arguments)})"

    def constant(self, value):
        return Nest(self.length(value), Series.atoms([value], [1]))

    def layer(self, inner, deductible, width):
        options = [f"deductible={self.length(deductible)}"] * bool(deductible)
        options += [f"width={self.length(width)}"] * (width < math.inf)
        text = f"rs.layer({', '.join([inner.text, *options])})"
        return Nest(text, nest.layered(inner.law, deductible, width))

    def continuous(self):
        name = self.pick(*COMMON) if self.chance(0.4) else self.pick(*FORMS)
        shapes = [self.size(*bounds) for bounds in SHAPES.get(name, [])]
        if name == "genpareto" and self.chance(0.4):
            shapes = [-shapes[0]]
        return self.named(name, shapes, self.shift(), self.scale())

    def named(self, name, shapes, loc, scale):
        return Nest(self.scipy(name, shapes, loc, scale), Continuous(name, shapes, loc, scale))

    def count(self, low, high, classical=False):
        """A law on the whole numbers, with a mean about in this range."""
        mean = self.size(low, high)
        others = ["geom", "randint", "logser", "betabinom", "hypergeom"]
        name = self.pick("poisson", "poisson", "binom", "nbinom")
        if not classical and mean < 200 and self.chance(0.25):
            name = self.pick(*others)
        size = math.ceil(mean * self.size(1.2, 1e5 if self.chance(0.3) else 10))
        spread = self.size(max(0.3, mean / 30), max(30, mean))
        most = math.ceil(2 * mean)
        arguments = {
            "poisson": [mean],
            "binom": [size, float(f"{mean / size:.2g}")],
            "nbinom": [spread, min(float(f"{spread / (spread + mean):.3g}"), 0.999)],
            "geom": [min(float(f"{1 / (1 + mean):.2g}"), 0.99)],
            "randint": [self.pick(0, 1), most + 2],
            "logser": [self.size(0.1, 0.9)],
            "betabinom": [most, self.size(0.3, 10), self.size(0.3, 10)],
            "hypergeom": [5 * most, 2 * most, most],
        }[name]
        text = f"stats.{name}({', '.join(f'{a:.15g}' for a in arguments)})"
        if name == "binom" and self.chance(0.2):
            text = "stats.Binomial(n={}, p={})".format(*arguments)
        if name == "poisson" and self.chance(0.05):
            text = f"stats.make_distribution(stats.poisson)(mu={mean})"
        return Nest(text, getattr(counts, name)(*arguments))

    def discrete(self, high=30):
        """A SciPy law on the integers, as a term."""
        if self.chance(0.25):
            p = self.size(1e-9, 0.01, 1) if self.chance(0.3) else self.size(0.01, 0.95)
            return self.counted(Nest(f"stats.bernoulli({p})", Series.atoms([0, 1], [1 - p, p])))
        count = self.count(0.05, high)
        return self.counted(Nest(count.text, Series.atoms(*count.law.table(self.cut))))

    def counted(self, term):
        """A law of pure numbers, in the text's unit."""
        return (
            Nest(f"rs.product({self.length(1)}, {term.text})", term.law) if self.exponent else term
        )

    def empirical(self, most=6, digits=2, negative=0.1):
        step = self.pick(1, 1, 0.1, 0.01, 0.25, 5)
        values = [
            round(step * round(self.signed(0.4, 10**digits / 2, 9, negative)), 2)
            for _ in range(self.whole(2, most))
        ]
        weights = [1] * len(values)
        text = listed(map(self.length, values))
        if self.chance(0.5):
            weights = [self.size(1e-12 if self.chance(0.1) else 0.1, 10) for _ in values]
            text += f", {listed(weights)}"
        return Nest(f"rs.empirical({text})", Series.atoms(values, weights))

    def atoms(self):
        kind = self.pick("discrete", "discrete", "empirical", "empirical", "constant")
        if kind == "constant":
            return self.constant(self.pick(0, self.signed(0.1, 50)))
        return getattr(self, kind)()

    def member(self, kernel, shifted=True):
        """A continuous law of the kernel's family."""
        loc, scale = self.shift() if shifted else 0.0, kernel.scale
        if isinstance(kernel, kernels.Gamma):
            order = self.pick(1, 2, 0.5, self.size(0.05, 300))
            name, shapes = ("expon", []) if order == 1 else ("gamma", [order])
        else:
            name = {kernels.Normal: "norm", kernels.Cauchy: "cauchy", kernels.Levy: "levy"}
            name, shapes, factor = name[type(kernel)], [], self.size(0.1, 10)
            order = factor**2 if name == "norm" else factor
            scale = float(f"{scale * (factor**2 if name == 'levy' else factor):.12g}")
        text, law = self.named(name, shapes, loc, scale)
        return Nest(text, Series(np.array([key(loc, order)]), np.ones(1), law.moments, kernel))

    def wider_gamma(self, kernel):
        """A gamma law of a larger scale: a negative binomial mixture of the kernel's members."""
        shape, ratio = self.pick(1, 1, 2, 3, 0.5), self.pick(1.25, 2, 2.5, 4)
        extra, weights, lost = counts.nbinom(shape, 1 / ratio).table(self.cut)
        text, law = self.named("gamma", [shape], 0, float(f"{kernel.scale * ratio:.12g}"))
        return Nest(text, Series(key(0, shape + extra), weights, law.moments, kernel, lost))

    def histogram(self, most=8):
        if self.chance(0.3):
            low, width = self.shift(), self.pick(1, self.size(0.01, 100))
            edges = [low, round(low + width, 7)]
            return Nest(self.scipy("uniform", [], low, width), pieces.histogram(edges, [1]))
        bins, style = self.whole(2, most), self.pick("even", "even", "uneven", "doubling")
        step = self.pick(1, 0.5, 0.1, 10)
        widths = {
            "even": [step] * bins,
            "uneven": [self.size(0.05, 10) for _ in range(bins)],
            "doubling": [step * 2 ** min(k, 12) for k in range(bins)],
        }[style]
        edges = np.round(np.cumsum([self.shift(), *widths]), 7).tolist()
        top = self.pick(20, 1000, 10**7)
        heights = [self.whole(1, top) * (not self.chance(0.15)) for _ in range(bins)]
        heights[self.rng.randrange(bins)] += 1
        data = f"({listed(heights)}, {listed(map(self.length, edges))})"
        return Nest(f"stats.rv_histogram({data}, density=False)", pieces.histogram(edges, heights))

    def cut_exponential(self, scale, step):
        width = round(step * self.pick(1, 1, 2, 3), 7)
        if self.chance(0.2):
            text = f"stats.truncexpon({width} / {scale}, scale={self.length(scale)})"
            return Nest(text, pieces.cut_exponential(scale, 0, width, capped=False))
        deductible = self.pick(0, self.size(scale / 10, 5 * scale))
        text = self.layer(self.named("expon", [], 0, scale), deductible, width).text
        return Nest(text, pieces.cut_exponential(scale, deductible, width, capped=True))

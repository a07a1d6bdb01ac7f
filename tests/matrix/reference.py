"""A law as plain weighted points. It shares no code with raresum, and is good to about 3e-7."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, optimize, special

STEP, FIRST, SIZE = 2.0**-12, -32, 2**19
GRID = FIRST + STEP * np.arange(SIZE)  # up to 96, past which no law here has any mass
NOISE = 1e-17  # of a mass that comes from an FFT


@dataclass(frozen=True)
class Points:
    """Each mass is spread evenly over its width around x. An atom has none.

    Unless the law `has_density`, the widths stand for atoms that are too many to tell apart.
    """

    x: np.ndarray
    masses: np.ndarray
    widths: np.ndarray
    has_density: bool = True

    def expect(self, function):
        return float(self.masses @ function(self.x))

    def sf(self, x):
        with np.errstate(all="ignore"):
            shares = np.where(self.widths > 0, (self.x - x) / self.widths + 0.5, self.x > x + 1e-12)
        return float(self.masses @ np.clip(shares, 0, 1))

    def cdf(self, x):
        return 1 - self.sf(x)

    def cut(self, tail):
        """Return a threshold between two points, with at least about this much mass above it."""
        i = np.flatnonzero(self.masses[::-1].cumsum()[::-1] >= tail)[-1]
        if self.widths[i]:
            return float(self.x[i] - self.widths[i] / 2)
        return float(self.x[i] + self.x[self.x < self.x[i]].max(initial=self.x[i] - 1)) / 2

    def isf(self, tail):
        return optimize.brentq(lambda x: self.sf(x) - tail, FIRST, GRID[-1], xtol=1e-12)

    def mapped(self, function):
        """A function that bends must do so between two points, or at an atom."""
        ends = [function(self.x + way * self.widths / 2) for way in (-1, 1)]
        x = (ends[0] + 4 * function(self.x) + ends[1]) / 6
        x = np.where(ends[0] == ends[1], ends[0], x)
        return _sorted(x, self.masses, np.abs(ends[1] - ends[0]), self.has_density)

    def where(self, kept):
        return replace(self, masses=self.masses * kept)

    def greatest(self, log_none):
        """Return the greatest of some copies, given ln E[u^N] as a function of ln u."""
        above = np.clip(np.append(self.masses[::-1].cumsum()[::-1], 0), 0, 1)
        with np.errstate(divide="ignore"):
            return replace(self, masses=np.diff(np.expm1(log_none(np.log1p(-above)))))

    def transform(self):
        """Share each mass among three nodes, which keeps the mean and the variance."""
        place = self.x / STEP
        node = np.floor(place + 0.5).astype(int)
        t = place - node
        shares = {-1: t * (t - 1) / 2, 0: 1 - t * t, 1: t * (t + 1) / 2}
        return fft.rfft(
            sum(np.bincount((node + k) % SIZE, self.masses * s, SIZE) for k, s in shares.items())
        )

    @property
    def on_grid(self):
        return not self.widths.any() and not (self.x / STEP % 1).any()


def _sorted(x, masses, widths, has_density):
    kept = np.flatnonzero(np.abs(masses) > 0)
    kept = kept[np.argsort(x[kept], kind="stable")]
    return Points(x[kept], masses[kept], widths[kept], has_density)


def atoms(values, weights=1.0):
    values, weights = np.broadcast_arrays(np.array(values, float, ndmin=1), weights)
    return _sorted(values, weights / weights.sum(), 0 * values, False)


def of_sf(sf):
    """Return a continuous law. Multiples of the step lie between its points."""
    with np.errstate(all="ignore"):
        masses = -np.diff(sf(GRID))
    return _sorted(GRID[1:] - STEP / 2, masses * (masses > 1e-22), np.full(SIZE - 1, STEP), True)


def of_scipy(law):
    return atoms(np.arange(90), law.pmf(np.arange(90))) if hasattr(law, "pmf") else of_sf(law.sf)


def mixed(parts, weights):
    columns = zip(
        *((p.x, p.masses * w, p.widths) for p, w in zip(parts, weights, strict=True)), strict=True
    )
    return _sorted(*map(np.concatenate, columns), any(part.has_density for part in parts))


def _of_transform(transform, parts):
    exact = all(part.on_grid for part in parts)
    # Cells of a density keep their borders on multiples of the step, as those of `of_sf` do.
    offset = 0 if exact else STEP / 2
    turns = np.exp(2j * np.pi * np.arange(transform.size) / SIZE * (FIRST / STEP))
    masses = fft.irfft(transform * turns, SIZE)
    masses *= np.abs(masses) > NOISE * (100 if exact else 1)
    has_density = any(part.has_density for part in parts)
    return _sorted(GRID - offset, masses, np.full(SIZE, 0 if exact else STEP), has_density)


def total(*parts):
    return _of_transform(np.prod([p.transform() for p in parts], axis=0) * _half(parts), parts)


def _half(parts):
    """The transform of half a step, by which the cells of a result are moved back."""
    return 1 if all(part.on_grid for part in parts) else atoms(STEP / 2).transform()


def compound(generating, term):
    """Add a number of terms with this generating function. No terms at all make an atom."""
    rest = _of_transform((generating(term.transform()) - generating(0)) * _half([term]), [term])
    return mixed([atoms(0), rest], [generating(0), 1])


def times_lognormal(law, sigma):
    """Multiply a smooth law that is not negative by a lognormal, by Gauss and Hermite's rule."""
    scores, weights = special.roots_hermitenorm(60)
    borders, above = law.x + law.widths / 2, law.masses[::-1].cumsum()[::-1] - law.masses

    def sf(x):
        each = (np.interp(x * np.exp(-sigma * z), borders, above, left=1) for z in scores)
        return sum(w * tail for w, tail in zip(weights / weights.sum(), each, strict=True))

    return of_sf(sf)

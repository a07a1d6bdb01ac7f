"""The result of a run."""

import math
from dataclasses import dataclass
from html import escape


@dataclass(frozen=True, repr=False)
class Estimate:
    """A value with its error and its cost.

    Attributes
    ----------
    value
        The estimate. Below about 1e-308 it underflows, and `log_value` holds it.
    log_value
        The natural logarithm of its magnitude.
    stderr
        Its standard error: 0 only for an exact value or a quantile that is surely one atom, and
        infinite if no sample hit the event.
    interval
        The confidence interval, at the level that was asked for.
    samples
        How many samples were drawn: none for an impossible or certain event.
    relative_variance
        The variance of one sample, over the value squared. For a quantile or a shortfall, it is
        the number of samples times the square of the relative standard error.
    converged
        Whether the interval is within the tolerance, and passed the checks.
    method
        The name of the method that drew the samples.
    backward_seconds
        The time taken to build the sampler. Checking the result counts in neither time.
    forward_seconds
        The time taken to sample.
    """

    value: float
    log_value: float
    stderr: float
    interval: tuple[float, float]
    samples: int
    relative_variance: float
    converged: bool
    method: str
    backward_seconds: float
    forward_seconds: float

    def __repr__(self) -> str:
        return "\n".join(f"{label:<18} {text}" for label, text in self._rows())

    def _repr_html_(self) -> str:
        cell = 'style="text-align: left"'
        rows = (
            f"<tr><th {cell}>{label}</th><td {cell}>{escape(text)}</td></tr>"
            for label, text in self._rows()
        )
        return f"<table>{''.join(rows)}</table>"

    def _rows(self) -> list[tuple[str, str]]:
        if abs(self.value) < 1e-300 and self.log_value > -math.inf and self.samples:
            spread = math.sqrt(self.relative_variance / self.samples)
            value = f"{self._from_logarithm()} with a relative standard error of {spread:.2g}"
            interval = "below the range of floats"
        else:
            spread = self.stderr / abs(self.value) if self.value else 1.0
            digits = min(12, max(3, 2 - math.floor(math.log10(spread)))) if 0 < spread < 1 else 6
            value = f"{self.value:.{digits}g} +/- {self.stderr:.2g} (standard error)"
            interval = f"[{self.interval[0]:.{digits}g}, {self.interval[1]:.{digits}g}]"
        return [
            ("value", value),
            ("interval", interval),
            ("converged", "yes" if self.converged else "NO: do not rely on this value"),
            ("method", self.method),
            ("samples", f"{self.samples:,}"),
            ("relative variance", f"{self.relative_variance:.3g}"),
            (
                "seconds",
                f"{self.backward_seconds:.2g} backward, {self.forward_seconds:.2g} forward",
            ),
        ]

    def _from_logarithm(self) -> str:
        exponent, fraction = divmod(self.log_value / math.log(10), 1)
        return f"{math.copysign(10**fraction, self.value):.4f}e{exponent:.0f}"


def exact(value: float, method: str) -> Estimate:
    """Return a value that is known without sampling."""
    value = float(value)
    log_value = math.log(abs(value)) if value else -math.inf
    return Estimate(value, log_value, 0.0, (value, value), 0, 0.0, True, method, 0.0, 0.0)

"""Put a case's questions to raresum, and class its answers."""

import re
import signal
import time
import traceback
import warnings
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special, stats

import raresum as rs
from generated.blends import typed

RIGHT, WARNED, REFUSED, SLOW, CRASHED, UNDERSTATED, MISS = VERDICTS = (
    "right",
    "warned",
    "refused",
    "too slow",
    "crashed",
    "understated",
    "silent miss",
)
STANDARD_ERRORS = 5  # a sound estimate lies farther off once in a million runs


class Outcome(NamedTuple):
    seed: int
    family: str
    kind: str
    verdict: str
    expression: str
    answer: float
    depth: float
    seconds: float
    remark: str

    def __str__(self):
        return (
            f"# {self.verdict}, seed {self.seed} ({self.family}): the oracle has {self.answer!r}; "
            f"{self.remark}\n{self.expression}"
        )


class TimeIsUp(BaseException):
    """No `except Exception` on the way can swallow it."""


@contextmanager
def cpu_limit(seconds):
    """Windows has no such timer, and so no limit."""
    if not seconds or not hasattr(signal, "setitimer"):
        yield
        return

    def stop(*_):
        raise TimeIsUp

    before = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


def _run(expression, **names):
    """Only the generator's own text gets here, so what is printed is what was run."""
    known = {"rs": rs, "stats": stats, "special": special, "np": np, "typed": typed}
    return eval(expression, known | names)


def judge(case, limit=None):
    """One law answers all the questions, as an answer must not depend on those before it."""
    law, verdict, outcomes = cache(lambda: _run(case.law)), None, []
    for question in case.questions:
        start = time.process_time()
        if verdict != SLOW or question.kind == "estimate":
            verdict, remark = _verdict(law, question, limit)
        else:
            remark = "not asked, as the question before it ran out of time"
        outcomes.append(
            Outcome(
                case.seed,
                case.family,
                question.kind,
                verdict,
                question.text.replace("{}", case.law),
                float(question.answer),
                question.depth,
                time.process_time() - start,
                remark,
            )
        )
    return outcomes


def _stated_error(message):
    size = re.search(r"relative error may be (\S+)$", message)
    return float(size[1]) if size else np.inf


def _verdict(law, question, limit):
    try:
        with warnings.catch_warnings(record=True) as caught, cpu_limit(limit):
            warnings.simplefilter("always")
            result = _run(question.text.replace("{}", "law"), law=law())
    except TimeIsUp:
        return SLOW, f"no answer in {limit} s"
    except Exception as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        ours = Path(last.filename).is_relative_to(Path(rs.__file__).parent)
        meant = ours and last.line.startswith("raise") and isinstance(error, ValueError | TypeError)
        return (
            REFUSED if meant else CRASHED,
            f"{error!r} at {Path(last.filename).name}:{last.lineno}",
        )

    sampled = isinstance(result, rs.Estimate)
    value = float(result.value if sampled else result)
    tolerance = question.tolerance + (STANDARD_ERRORS * result.stderr if sampled else 0)
    close = value == question.answer or abs(value - question.answer) <= tolerance
    remark = f"raresum has {value!r}" + (f" ± {result.stderr:.2g}" if sampled else "")
    ours = [warning for warning in caught if issubclass(warning.category, rs.RareSumWarning)]
    if ours and not (close and np.isinf(value)):
        stated = sum(_stated_error(str(warning.message)) for warning in ours)
        scale = 1 if question.kind == "log tail" else abs(value)
        covered = close or question.kind == "quantile"  # whose stated error is a probability's
        covered = covered or stated == np.inf or abs(value - question.answer) <= stated * scale
        return (
            WARNED if covered else UNDERSTATED,
            f"{remark}, which is {'right' if close else 'wrong'}: {ours[0].message}",
        )
    if stray := [warning for warning in caught if warning not in ours]:
        remark += f", with a stray warning from {Path(stray[0].filename).name}: {stray[0].message}"
    return RIGHT if close else MISS, remark

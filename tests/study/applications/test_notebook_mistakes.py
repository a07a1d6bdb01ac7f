"""Each assertion of notebooks 8 to 10 stops a plausible wrong result."""

import ast
from functools import cache

import pytest

from notebook_checks import NotebookRun, messages_in, source_of


def spoilt(assertion, table, change):
    """Change a table's columns just before an assertion on it."""
    return assertion, f"{table} = {table}.eval({change!r})\n{assertion}"


MISTAKES = {
    "08_fading_links": {
        "selection follows the formula": ("selection = rs.maximum(", "selection = rs.Sum("),
        "each antenna helps, within limits": spoilt(
            "assert links.margins_fit", "margins", "margin_db = 3 * margin_db"
        ),
        "the modes add up to the box": ("rotation.T @ direct", "rotation @ direct"),
        "sampling meets each curve, within 5 standard errors": spoilt(
            "assert worst_gap(designs)", "designs", "probability = 1.05 * probability"
        ),
        "sampling meets the SINR curve": spoilt(
            "assert worst_gap(interference)", "interference", "estimate = 0 * estimate"
        ),
        "the totals have the right law": (
            "rs.scenarios(terms, event,",
            "rs.scenarios(terms, rs.below(0.8 * rs.from_db(promise_db['spread out'])),",
        ),
    },
    "09_risk_and_ruin": {
        "the VaR is the published one": ("stats.poisson(100)", "stats.binom(10_000, 0.01)"),
        "the twisted FFT agrees with the library": ("np.arange(level + 1,", "np.arange(level,"),
        "sampling meets the list's curve, within 5 standard errors": spoilt(
            "assert worst_gap(curves)", "curves", "probability = 1.1 * probability"
        ),
        "the parts add up to ES": spoilt("for alpha, rows in", "capital", "part = 0.95 * part"),
        "sampling meets the portfolio's curve": spoilt(
            "assert worst_gap(assets)", "assets", "probability = 1.05 * probability"
        ),
        "ruin lies within its bounds at every reserve": spoilt(
            "assert ruin.worst_gap", "ruins", "ruin = ruin * (1 + 0.1 * (reserve > 0))"
        ),
        "ruin by a date rises, but never past ruin ever": spoilt(
            "assert ruin.rises_to", "dates", "ruin_by_then = 1.1 * ruin_by_then"
        ),
        "its 95% intervals hold the truth that often": spoilt(
            "flex = race[", "race", "coverage = 0.85 * coverage"
        ),
    },
    "10_dependent_terms": {
        "rs.Sum gives the published price": (
            "[quarter_share] * 4, 0.5",
            "[quarter_share] * 4, 0.49",
        ),
        "sampling gives that price too": (
            "rs.estimate(basket,",
            "rs.estimate([quarter_share] * 4,",
        ),
        "sampling meets the exact outage, within 5 errors": spoilt(
            "assert experiments.worst_gap(outage)", "outage", "estimate = 1.1 * estimate"
        ),
        "our feedback agrees with the library": (" + np.log(spread)", ""),
        "the library meets the known value": ("] * 2, 0.5)] * 10", "] * 2, 0.48)] * 10"),
        "sampling meets the exact value in every dimension": spoilt(
            "assert experiments.worst_gap(dimension)", "dimension", "estimate = 0.95 * estimate"
        ),
        "one loss in 100 exceeds the quantile": (" * own) / scale, df)", " * own), df)"),
        "sampling meets rs.Sum": spoilt("own = copulas[", "copulas", "tail = 1.1 * tail"),
    },
}


@pytest.fixture(scope="module")
def run_of(tmp_path_factory):
    return cache(lambda name: NotebookRun(name, tmp_path_factory.mktemp(name)))


@pytest.mark.parametrize("name", MISTAKES)
def test_every_assertion_has_a_mistake_to_catch(name):
    assert sorted(messages_in(ast.parse(source_of(name)))) == sorted(MISTAKES[name])


@pytest.mark.parametrize(
    ("name", "message"), [(name, message) for name in MISTAKES for message in MISTAKES[name]]
)
def test_a_wrong_result_stops_the_notebook(run_of, name, message):
    assert run_of(name).is_stopped(message, *MISTAKES[name][message])

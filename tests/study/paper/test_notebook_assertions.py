"""Every assertion in notebooks 1 to 7 stops its notebook when a result is plausibly wrong."""

import ast
from functools import cache

import pytest

from notebook_checks import NotebookRun, cells_of, messages_in, source_of


def scaled(code, factor):
    return code, f"{factor} * {code}"


def spoilt(statement, table, change):
    """Just before the statement, change some columns of a table."""
    return statement, f"{table} = {table}.eval({change!r})\n{statement}"


def before(statement, change):
    return statement, f"{change}\n{statement}"


_LAST_STEP = "last = table["
_PLAN = 'plan = table.pivot(index="state"'
_MESH_VALUE = 'exact = table["relative_variance"]'
_MESH_VARIANCE = "variance = table.pivot("
_VARIANCES = "variance = over_threshold.pivot("
_ERRORS = 'errors = (runs["estimate"]'
_VERDICTS = "for verdict, meaning in"
_GAPS = 'gaps = (table["estimate"]'
_FLEX = "flex, paper = ("
_PUBLISHED = 'published = table["published"]'

MISTAKES = {
    "01_derivation_check": {
        "the mean is right": ("np.exp(-twist * x) / (1 - twist)", "np.exp(-twist * x) / twist"),
        "the variance is as we derived": ("/ (1 - twist**2) - 1", "/ (1 - twist**2) - 4"),
        "the library agrees with the formula": scaled("one_term.relative_variance(", 1.05),
        "the best twist is the best": (
            "METHODS[name])",
            "METHODS[name.replace('hrt-tuned', 'naive')])",
        ),
        "the recursion finds the best": scaled("small.value()", 1.001),
        "watching the state pays": ("small.value()", "moments[constant].min()"),
        "our equation gives the minimum": before(
            "gaps = (", "twists = twists.assign(**{'corrected equation': 1.01 * twists.library})"
        ),
        "the library gives the minimum": spoilt("gaps = (", "twists", "library = 1 - library"),
        "the printed equation does not": before(
            "gaps = (", "twists = twists.assign(**{'printed equation': twists.library})"
        ),
    },
    "02_backward_controls": {
        "our twists are the library's": ("t) / (1 - twist)", "t) / (1 - twist) ** 2"),
        "the last value is the formula's": spoilt(_LAST_STEP, "table", "value = value**0.5"),
        "the last twist nears its limit": spoilt(_LAST_STEP, "table", "twist = 1.05 * twist"),
        "the last twist is perfect on any mesh": ("decay=theta", "decay=1.03 * theta"),
        "the first twist is perfect on a fine mesh": ("[10, 20, 80, 320]", "[5, 10]"),
        "the spread vanishes": spoilt("print(found", "found", "spread = spread + 0.02"),
        "every twist pushes its term down": spoilt(_PLAN, "table", "twist = twist + 0.2"),
        "spending more never helps": spoilt(_PLAN, "table", "state = -state"),
        "fewer terms to go never hurts": spoilt(_PLAN, "table", "step = -step"),
    },
    "03_forward_estimation": {
        "our estimate is right": ("weights *= np.exp(", "weights = np.exp("),
        "our samples are distributed as the library's": (
            "sums, nodes, row)",
            "sums, nodes, 0.9 * row)",
        ),
        "the library admits that it does not know": before(
            "if case.exact < 1e-6", "complaints = []"
        ),
        "the mean settles": before("top = np.sort", "samples = samples.clip(0, 20)"),
        "the run finishes": ("max_samples=10**6 if", "max_samples=10**4 if"),
        "the finished run is right": (
            "    case.payoff,\n",
            "    rs.below(1.02 * case.payoff.threshold),\n",
        ),
        "95% of the intervals are right": before(
            "if full_size > 1000", "hits = [1] * 41 + [0] * 19"
        ),
        "the samples show no more than the exact variance": spoilt(
            _MESH_VALUE, "table", "relative_variance = relative_variance / 2"
        ),
        "a finer mesh gives a truer value": spoilt(_MESH_VALUE, "table", "mesh_variance = 700.0"),
        "the samples show the exact variance": spoilt(
            _MESH_VALUE, "table", "relative_variance = relative_variance * 1.5"
        ),
        "the tail is right": ("rs.above(level)", "rs.above(level + 0.2)"),
        "our variance is the library's": ("in twists[::-1]", "in twists"),
    },
    "04_aggregate_method": {
        "our twists are the library's": ("(1 - twist) ** size", "(1 - twist)"),
        "the bound holds for small sums": spoilt(
            "smallest = ", "table", "bound_ratio = 1 / bound_ratio"
        ),
        "the approximations cause the loss": (
            "aggregation.variance_without_the_bound(rarest, blocked)",
            "with_blocks",
        ),
        "every finer mesh lowers the variance": spoilt(
            _MESH_VARIANCE, "table", "relative_variance = relative_variance + mesh / 1000"
        ),
        "both recursions agree": spoilt(
            _MESH_VARIANCE, "table", "relative_variance = relative_variance + 1"
        ),
        "no setting takes less work": spoilt("for best in", "optimum", "best_mesh = 20"),
    },
    "05_sinr_application": {
        "the integral is right": ("threshold, noise=0)", "threshold, noise=1e-3)"),
        "the estimate is right": ("rs.estimate([interferer],", "rs.estimate([interferer] * 2,"),
        "the area is the outage probability": before(
            "area = np.", "table = table[table['sum'] < 40]"
        ),
        "the first twist does not push the interference down": spoilt(
            'assert plan["twist"].iloc', "plan", "twist = -twist"
        ),
        "every twist pushes the interference up": spoilt(
            'assert plan["twist"].iloc', "plan", "twist = twist - 0.1"
        ),
        "the library finds the valley": spoilt(
            "for level, rows in", "table", "relative_variance = relative_variance * (1 + automatic)"
        ),
        "blocks cost a little variance": ("p.sinr_s_max, p.block)", "p.sinr_s_max, 5)"),
    },
    "06_baselines": {
        "naive sampling has its known variance": spoilt(
            _VARIANCES, "over_threshold", "probability = 1.05 * probability"
        ),
        "the best twist is no worse than HRT's": before(
            _VARIANCES,
            "over_threshold = over_threshold.replace({'hrt': 'hrt-tuned', 'hrt-tuned': 'hrt'})",
        ),
        "every run is right": spoilt(_ERRORS, "runs", "estimate = 1.1 * estimate"),
        "the errors have the predicted size": spoilt(_ERRORS, "runs", "stderr = 2 * stderr"),
        "the gain at 4 dB is a little above the paper's": scaled('lowest["hrt"]', 0.5),
        "the verdict follows from that gain": before(
            _VERDICTS, "verdicts = verdicts.replace('reproduced', 'partly')"
        ),
        "the claims about one problem share a cost ratio": spoilt(
            "shared = claims.", "choices", "lowest_cost_ratio = 10 * lowest_cost_ratio"
        ),
    },
    "07_near_zero_variance": {
        "we match the library": ("picked] * bins / room)", "picked] * (bins + 1) / room)"),
        "a histogram beats the twists a hundredfold": ("(4), 200, 2000", "(4), 20, 2000"),
        "a tilt that watches the state wins the rarest outage": (
            'rs.HrtSoc(), rs.Soc("tilt")',
            'rs.HrtSoc(), rs.Soc("tilt", mesh=10)',
        ),
        "enough knots beat any twist": before("twist, tilt, *_,", "costs = costs[:4]"),
        "the estimate is right at every setting": spoilt(
            _GAPS, "table", "estimate = 1.001 * estimate"
        ),
        "the variance follows the setting": spoilt(_GAPS, "table", "relative_variance = 1e-4"),
        "every run is right": spoilt(_FLEX, "rows", "estimate = 1.02 * estimate"),
        "the variance is small in every setting": spoilt(
            _FLEX, "rows", "relative_variance = relative_variance + 0.01"
        ),
        "flex-soc at its worst is far ahead of HRT-SOC at its best": spoilt(
            _FLEX, "rows", "relative_variance = relative_variance + 0.001"
        ),
        "tight runs are right": spoilt("made = table", "table", "estimate = 1.001 * estimate"),
        "rs.Sum matches them": spoilt(_PUBLISHED, "table", "probability = 1.00001 * probability"),
        "flex-soc matches them": spoilt(_PUBLISHED, "table", "estimate = 1.02 * estimate"),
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


def test_a_harmless_edit_does_not(run_of):
    run = run_of("01_derivation_check")
    assert not run.is_stopped("the mean is right", "0.9, 200_000", "0.9, 100_000")


@pytest.mark.parametrize(
    ("name", "right", "other", "result"),
    [
        ("01_derivation_check", "= 0.9, 200_000", "= 0.7, 200_000", "variance"),
        ("01_derivation_check", "= 0.9, 200_000", "= -0.5, 100", "variance"),
        ("01_derivation_check", "level = 10", "level = 25", "computed"),
        ("02_backward_controls", "= 3, 10, 4, 20", "= 3, 10, 4, 40", "ours"),
        ("02_backward_controls", "= 3.0, 4", "= 0.5, 8", "found"),
        ("03_forward_estimation", "= 3, 10, 4, 20, 50_000", "= 6, 4, -3, 5, 300", "ours"),
        ("03_forward_estimation", "= 10, 60", "= 3, 25", "closed_form"),
        ("04_aggregate_method", "= 5, 2, 4, 20", "= 2, 5, 6, 10", "ours"),
    ],
)
def test_other_numbers_in_a_teaching_cell_show_their_effect(run_of, name, right, other, result):
    run = run_of(name)
    (cell,) = (cell for cell in cells_of(name) if right in cell)
    after = run.rerun(right, other, len(ast.parse(cell).body))
    assert repr(after[result]) != repr(run.states[-1][result])

"""The commands that answer a user's own problem: estimate and ruin.

This file only declares and checks their options, so that help and mistakes need no SciPy.
"""

from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any

import typer

from raresum.cli.console import bad_input

app = typer.Typer()

POINTS = 21
QUESTIONS = ("below", "above", "at_least", "sinr_below")  # about a threshold
LEVELS = ("quantile", "upper_quantile", "expected_shortfall")
LAYOUT = (
    "column",
    "weight_column",
    "sheet",
    "rows",
    "separator",
    "decimal",
    "encoding",
    "skip_invalid",
)
# An option, and one that it makes no sense without.
NEEDS = [
    ("sinr_below", "signal"),
    ("sinr_below", "noise"),
    ("signal", "sinr_below"),
    ("noise", "sinr_below"),
    ("points", "to"),
    ("plot", "to"),
    ("correlation_sheet", "correlation"),
    *((name, "data") for name in LAYOUT),
]


def _option(metavar: str, help: str, **settings: Any) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False, **settings)


Text = str | None
Asked = list[str] | None  # a list, so that a repeat counts as a second question
Method = Annotated[Text, _option("NAME", "auto (the default), flex-soc, hrt-soc, naive, ...")]
Rtol = Annotated[Text, _option("R", "Relative half-width of the interval. Default: 1%.")]
Confidence = Annotated[Text, _option("P", "Level of the interval. Default: 95%.")]
Samples = Annotated[Text, _option("M", "Draw exactly this many samples.")]
MaxSamples = Annotated[Text, _option("M", "Give up after this many. Default: 1e8.")]
Seed = Annotated[int | None, _option("N", "Make the run repeatable.", min=0)]
Workers = Annotated[int | None, _option("N", "Threads. Default: one per core.", min=1)]
Progress = Annotated[
    bool | None, _option("", "A bar on standard error. Default: for long runs in a terminal.")
]
Data = Annotated[
    Text,
    _option("FILE", 'Values in CSV, TSV or xlsx, or - for standard input. Their law is "data".'),
]
Column = Annotated[Text, _option("NAME", "The column of values, by name or by place from 1.")]
WeightColumn = Annotated[Text, _option("NAME", "The column that says how likely each value is.")]
Sheet = Annotated[Text, _option("NAME", "The sheet of a workbook.")]
Span = Annotated[Text, _option("FIRST:LAST", "The rows that hold the values.")]
Separator = Annotated[Text, _option("NAME", "comma, semicolon, tab, bar, space or none.")]
Decimal = Annotated[Text, _option("NAME", "The file's decimal mark: point or comma.")]
Encoding = Annotated[Text, _option("NAME", "That of a text file, if the guess is wrong: cp1250.")]
SkipInvalid = Annotated[
    bool, typer.Option("--skip-invalid", help="Leave out rows that hold no number, and name them.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, with null for an infinity.")]


@app.command()
def estimate(
    context: typer.Context,
    term: Annotated[
        list[str] | None,
        _option("LAW", 'Terms of S, as in "4 x gamma(2)". May repeat. Default: data.'),
    ] = None,
    count: Annotated[Text, _option("LAW", 'A random number of terms: "poisson(10)".')] = None,
    correlation: Annotated[
        Text, _option("R|FILE", "Correlate the terms: one number for all pairs, or a matrix.")
    ] = None,
    correlation_sheet: Annotated[Text, _option("NAME", "The sheet that holds that matrix.")] = None,
    copula: Annotated[
        Text, _option("NAME", 'Join them by "student(df=4)", "clayton(1.5)" or "gumbel(2)".')
    ] = None,
    below: Annotated[Asked, _option("T", 'P(S <= T). T is linear, or as in "4 dB".')] = None,
    above: Annotated[Asked, _option("T", "P(S > T).")] = None,
    at_least: Annotated[Asked, _option("T", "P(S >= T).")] = None,
    sinr_below: Annotated[Asked, _option("T", "P(signal / (S + noise) <= T).")] = None,
    signal: Annotated[Text, _option("LAW", "The wanted power, for --sinr-below.")] = None,
    noise: Annotated[Text, _option("POWER", "The noise power, for --sinr-below.")] = None,
    quantile: Annotated[Asked, _option("P", "The x with P(S <= x) = P.")] = None,
    upper_quantile: Annotated[Asked, _option("P", "The x with P(S > x) = P.")] = None,
    expected_shortfall: Annotated[Asked, _option("P", "The mean of S past that upper x.")] = None,
    summary: Annotated[
        bool, typer.Option("--summary", help="The mean, the spread, quantiles and shortfalls.")
    ] = False,
    exact: Annotated[
        bool, typer.Option("--exact", help="Compute a probability without sampling.")
    ] = False,
    to: Annotated[Text, _option("T2", "Give a curve over the thresholds from T to T2.")] = None,
    points: Annotated[
        int | None, _option("N", f"Points of the curve. Default: {POINTS}.", min=2, max=10_000)
    ] = None,
    plot: Annotated[Path | None, _option("FILE", "Draw the curve: .png, .pdf or .svg.")] = None,
    csv: Annotated[Path | None, _option("FILE", "Save the curve or the summary.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace those files.")] = False,
    data: Data = None,
    column: Column = None,
    weight_column: WeightColumn = None,
    sheet: Sheet = None,
    rows: Span = None,
    separator: Separator = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    skip_invalid: SkipInvalid = False,
    method: Method = None,
    rtol: Rtol = None,
    confidence: Confidence = None,
    samples: Samples = None,
    max_samples: MaxSamples = None,
    seed: Seed = None,
    workers: Workers = None,
    progress: Progress = None,
    as_json: Json = False,
) -> None:
    """Give a probability, a quantile or a summary of a sum S.

    A law is one of scipy.stats, a number, lognormal_db(mean_db, sigma_db), a fading law such as
    fading.rice(k), or data. Laws nest in Sum, compound, mixture, layer, product, maximum, minimum
    and largest, and in the functions from_db, to_db, log, exp, abs, power and capacity. They come
    from lists through empirical, quadratic_form and fading.maximal_ratio. "2 x law" is two
    independent copies, and "product(2, law)" a weight. The exit status is 1 if the result cannot
    be relied on, and 2 for bad input.

    \b
    raresum estimate --term "10 x lognormal_db(0, 3)" --below "4 dB"
    raresum estimate --term "4 x fading.rice(k=6 dB)" --quantile 1e-9
    raresum estimate --count "poisson(10)" --term "gamma(2)" --above 20 --to 120
    raresum estimate --data losses.csv --count "poisson(197)" --summary
    raresum estimate --term "10 x lognorm(1)" --correlation 0.5 --above 500
    """
    with bad_input(ValueError, TypeError, ArithmeticError, OSError):
        given = _checked(context, "term")
        asked = [(n, text) for n in QUESTIONS + LEVELS for text in getattr(given, n) or []]
        asked += [("summary", "")] * summary
        if len(asked) != 1:
            flags = ", ".join(map(_flag, [*QUESTIONS, *LEVELS, "summary"]))
            raise ValueError(f"ask exactly one question, with one of {flags}")
        [(name, text)] = asked
        if to is not None and name not in QUESTIONS:
            raise ValueError(f"--to ends a range of thresholds, which {_flag(name)} does not take")
        if count is not None and (correlation, copula) != (None, None):
            flag = "--copula" if correlation is None else "--correlation"
            raise ValueError(f"{flag} needs a fixed number of terms, and no --count")
        if csv is not None and to is None and not summary:
            raise ValueError("--csv saves a curve or a summary, so it needs --to or --summary")
        if force and not (plot or csv):
            raise ValueError("--force needs --plot or --csv")
        if data == correlation == "-":
            raise ValueError("only one of --data and --correlation can read standard input")
        given.points, given.plot, given.csv = points or POINTS, plot, csv

        from raresum.cli import commands

        answer = commands.estimate(given, _flag(name), text)
    answer.show(as_json)


@app.command()
def ruin(
    context: typer.Context,
    rate: Annotated[str, _option("X", "Claims per unit of time.")],
    premium: Annotated[str, _option("X", "Income per unit of time.")],
    reserve: Annotated[str, _option("X", "The surplus at the start.")],
    horizon: Annotated[Text, _option("T", "Count only ruin by this time. Default: ever.")] = None,
    claims: Annotated[
        Text, _option("LAW", 'The size of one claim, as in "gamma(2)". Default: data.')
    ] = None,
    data: Data = None,
    column: Column = None,
    weight_column: WeightColumn = None,
    sheet: Sheet = None,
    rows: Span = None,
    separator: Separator = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    skip_invalid: SkipInvalid = False,
    method: Method = None,
    rtol: Rtol = None,
    confidence: Confidence = None,
    samples: Samples = None,
    max_samples: MaxSamples = None,
    seed: Seed = None,
    workers: Workers = None,
    progress: Progress = None,
    as_json: Json = False,
) -> None:
    """Give an insurer's probability of being ruined, ever or by a given time.

    The model is that of Cramer and Lundberg: claims arrive at random, and income is steady.
    """
    with bad_input(ValueError, TypeError, ArithmeticError):
        given = _checked(context, "claims")

        from raresum.cli import commands

        answer = commands.ruin(given)
    answer.show(as_json)


def _checked(context: typer.Context, laws: str) -> SimpleNamespace:
    """Return the options, if each has those that it needs. The option `laws` or a file must be."""
    given = {name for name, value in context.params.items() if value not in (None, (), [], False)}
    for name, needed in NEEDS:
        if name in given and needed not in given:
            raise ValueError(f"{_flag(name)} needs {_flag(needed)}")
    if not given & {laws, "data"}:
        raise ValueError(f"give a law with {_flag(laws)}, or a file of values with --data")
    return SimpleNamespace(**context.params)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")

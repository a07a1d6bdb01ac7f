"""The commands that answer a user's own problem: estimate and ruin."""

from pathlib import Path
from typing import Annotated, Any

import typer

import raresum as rs
from raresum.cli import answers
from raresum.cli.console import bad_input, tell
from raresum.cli.laws import read_law
from raresum.cli.quantities import quantity
from raresum.cli.questions import Event, Total, sampling_options

app = typer.Typer()

POINTS = 21
SAMPLING = ("method", "rtol", "confidence", "samples", "max_samples", "seed", "workers", "progress")
# An option, and one that it makes no sense without.
NEEDS = [
    ("sinr_below", "signal"),
    ("sinr_below", "noise"),
    ("signal", "sinr_below"),
    ("noise", "sinr_below"),
    ("points", "to"),
    ("plot", "to"),
    ("force", "plot"),
]


def _option(metavar: str, help: str, **settings: Any) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False, **settings)


Text = str | None
Asked = list[str] | None  # a list, so that a repeat is refused and not silently dropped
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
Json = Annotated[bool, typer.Option("--json", help="Print JSON, with null for an infinity.")]


@app.command()
def estimate(
    context: typer.Context,
    term: Annotated[list[str], _option("LAW", 'Terms of S, as in "4 x gamma(2)". May repeat.')],
    count: Annotated[Text, _option("LAW", 'A random number of terms: "poisson(10)".')] = None,
    below: Annotated[Asked, _option("T", 'P(S <= T). T is linear, or as in "4 dB".')] = None,
    above: Annotated[Asked, _option("T", "P(S > T).")] = None,
    sinr_below: Annotated[Asked, _option("T", "P(signal / (S + noise) <= T).")] = None,
    signal: Annotated[Text, _option("LAW", "The wanted power, for --sinr-below.")] = None,
    noise: Annotated[Text, _option("POWER", "The noise power, for --sinr-below.")] = None,
    quantile: Annotated[Asked, _option("P", "The x with P(S <= x) = P.")] = None,
    upper_quantile: Annotated[Asked, _option("P", "The x with P(S > x) = P.")] = None,
    expected_shortfall: Annotated[Asked, _option("P", "The mean of S past that upper x.")] = None,
    to: Annotated[Text, _option("T2", "Give a curve over the thresholds from T to T2.")] = None,
    points: Annotated[
        int | None, _option("N", f"Points of the curve. Default: {POINTS}.", min=2, max=10_000)
    ] = None,
    plot: Annotated[Path | None, _option("FILE", "Draw the curve: .png, .pdf or .svg.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace that file.")] = False,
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
    """Give a probability or a quantile of a sum S of independent terms.

    A law is one of scipy.stats, lognormal_db(mean_db, sigma_db), or fading.rayleigh, .rice,
    .nakagami, .weibull, .kappa_mu or .gamma_gamma. The exit status is 1 if the result cannot be
    relied on, and 2 for bad input.

    \b
    raresum estimate --term "10 x lognormal_db(0, 3)" --below "4 dB"
    raresum estimate --term "4 x fading.rice(k=6 dB)" --quantile 1e-9
    raresum estimate --count "poisson(10)" --term "gamma(2)" --above 20 --to 120
    """
    questions = {
        "--below": below,
        "--above": above,
        "--sinr-below": sinr_below,
        "--quantile": quantile,
        "--upper-quantile": upper_quantile,
        "--expected-shortfall": expected_shortfall,
    }
    with bad_input(ValueError, TypeError, ArithmeticError, OSError):
        asked = [(option, text) for option, texts in questions.items() for text in texts or []]
        if len(asked) != 1:
            raise ValueError(f"ask exactly one question, with one of {', '.join(questions)}")
        [(option, text)] = asked
        given = {name for name, value in context.params.items() if value not in (None, (), False)}
        for name, needed in NEEDS:
            if name in given and needed not in given:
                raise ValueError(f"--{name} needs --{needed}".replace("_", "-"))
        options, total = _sampling(context), Total.read(term, count)

        if option in answers.QUANTILES:
            if to is not None:
                raise ValueError(f"--to ends a range of thresholds, which {option} does not take")
            answer = answers.quantile(total, option, text)
        elif to is not None:
            event = Event.read(option, total, signal, noise)
            answer = answers.curve(event, (text, to), points or POINTS, plot, force)
        else:
            answer = answers.estimate(Event.read(option, total, signal, noise), text, options)
    if options and "samples" not in answer.fields:
        tell("Note: this is computed without sampling, so the sampling options have no effect.")
    answer.show(as_json)


@app.command()
def ruin(
    context: typer.Context,
    claims: Annotated[str, _option("LAW", 'The size of one claim, as in "gamma(2)".')],
    rate: Annotated[str, _option("X", "Claims per unit of time.")],
    premium: Annotated[str, _option("X", "Income per unit of time.")],
    reserve: Annotated[str, _option("X", "The surplus at the start.")],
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
    """Give an insurer's probability of ever being ruined, in the Cramer-Lundberg model."""
    with bad_input(ValueError, TypeError, ArithmeticError):
        size = read_law("--claims", claims)
        texts = {"rate": rate, "premium": premium, "reserve": reserve}
        numbers = {name: quantity(f"--{name}", text).number for name, text in texts.items()}
        with answers.telling_warnings():
            result = rs.ruin_probability(size.law, **numbers, **_sampling(context))
    rows = [("claims", str(size)), *((name, f"{x:.12g}") for name, x in numbers.items())]
    answers.Answer.sampled(rows, result).show(as_json)


def _sampling(context: typer.Context) -> dict[str, Any]:
    values = context.params
    return sampling_options({name: values[name] for name in SAMPLING if values[name] is not None})

"""Typed laws and numbers: what reads alike, and what is refused."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from raresum.cli.laws import Reader
from raresum.cli.quantities import quantity


def read_term(option, text):
    [term] = Reader().terms(option, text)
    return term


@pytest.mark.parametrize(
    "text",
    [
        "10xlognormal_db(-2,3)",
        "  10 X LogNormal_dB ( −2 , 3 ) ",
        "10\u00a0×\u202flognormal_db(–2 dB, 3dB)",
        "10*rs.lognormal_db(SIGMA_DB = 3, mean_db=-2.0)",
        "lognormal-db(-2e0, +3.) x 10",
    ],
)
def test_spellings_read_alike(text):
    term = read_term("--term", text)
    assert term.repeats == 10
    assert (term.law.mu, term.law.sigma) == pytest.approx((-0.4605170, 0.6907755))


@pytest.mark.parametrize(
    ("text", "mean", "kind"),
    [
        ("expon", 1, None),
        ("scipy.stats.lomax(3, scale=5)", 2.5, None),
        ("uniform(1,2)", 2, None),
        ("gamma(2, 1, 3)", 7, None),
        ("fading.rayleigh(20 dB)", 100, "power"),
        ("fading.rayleigh(amplitude=True)", 0.886227, "amplitude"),
        ("stats.rayleigh()", 1.253314, "amplitude"),
        ("rs.fading.Rice(K=6 dB, mean_power=3, amplitude=false)", 3, "power"),
        ("kappa-mu(1, 2)", 1, "power"),
    ],
)
def test_meaning(text, mean, kind):
    term = read_term("--term", text)
    assert (term.law.moment(1), term.kind) == (pytest.approx(mean, rel=1e-6), kind)
    assert read_term("--term", term.text).text == term.text


def test_decibels_are_converted_in_power_ratios():
    term = read_term("--term", "fading.rice(10dB)")
    assert term.text == "fading.rice(k=10 dB)"
    assert read_term("--term", "fading.rice(20 dB)").law.moment(2) == pytest.approx(
        1 + 201 / 101**2
    )


def test_case_decides_only_between_parameters_that_differ_by_case():
    assert Reader().count("--count", "Hypergeom(M=20, n=7, N=12)").law.kwds == {
        "M": 20,
        "n": 7,
        "N": 12,
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rice(2)", r"ambiguous.*fading.rice\(k.*scipy.rice\(b"),
        ("4 x Rayleigh", "ambiguous"),
        ("rs.nakagami(2)", "ambiguous"),
        ("weibull(0.5)", "ambiguous.*weibull_min"),
        ("gama(2)", "did you mean gamma"),
        ("lognormal(0, 3)", "did you mean lognorm or lognormal_db"),
        ("rician(2)", "did you mean fading.rice or scipy.rice"),
        ("exponential(2)", "did you mean expon"),
        ("fading.gamma(2)", "did you mean gamma"),
        ("describe(2)", "no law 'describe'"),
        ("gamma(2,5)", "unclear what '5' is"),
        ("expon(2)", "unclear what '2' is"),
        ("expon(scale=2,5)", "unclear what '5' is"),
        ("lognormal_db(0, 3,5)", "unclear"),
        ("fading.rice(2,5)", "unclear"),
        ("gamma()", "a is missing"),
        ("gamma(2, a=3)", "given twice"),
        ("fading.rice(b=2)", "'b' is no argument"),
        ("fading.rice(2, amplitude=1)", "true or false"),
        ("fading.nakagami(3 dB)", "plain number"),
        ("lognorm(8 dB)", "plain number"),
        ("gamma(1+1)", "plain number"),
        ("gamma(nan)", "plain number"),
        ("gamma(-1)", "invalid parameters"),
        ("norm(5, 1)", "can be negative"),
        ("poisson(3)", "discrete"),
        ("0 x expon", "number of terms"),
        ("1.000 x expon", "number of terms"),
        ("1 000 x expon", "number of terms"),
        ("999999999 x expon", "100,000"),
        ("expon() + expon()", "one law"),
        ("gamma(abs(2))", "plain number"),
        ("10 expon()", "one law"),
        ("", "one law"),
    ],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(ValueError, match=f"^--term .*{message}"):
        read_term("--term", text)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_float_reads_back(number):
    assert quantity("x", repr(number).replace("-", "−")).linear == number


@pytest.mark.parametrize(
    "text",
    ["4,5", "1,000", "1 000", "10⁴", "10^4", "4 dBm", "5%", "1e999", "1e-999", "4000 dB", ""],
)
def test_a_number_that_could_be_misread_is_refused(text):
    with pytest.raises(ValueError, match="--below cannot be"):
        quantity("--below", text, "dB")

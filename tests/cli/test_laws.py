"""Typed laws and numbers: what reads alike, and what is refused."""

import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import raresum as rs
from raresum.notation.laws import Reader, copies
from raresum.notation.quantities import quantity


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


@pytest.mark.parametrize(
    ("text", "mean", "variance"),
    [
        ("-2.5", -2.5, 0),
        ("expon(scale=1/3)", 1 / 3, 1 / 9),
        ("expon x 3", 3, 3),
        ("[expon, 2 x bernoulli(50%)] * 2", 4, 3),
        ("chi2(1, scale=[3, 1])", 4, 20),
        ("poisson_binom([0.5, 0.1])", 0.6, 0.34),
        ("product(-1, norm(5, scale=2))", -5, 4),
        ("product(10 dB, fading.rayleigh)", 10, 100),
        ("rs.Sum([stats.expon()] * 2)", 2, 2),
        ("compound(poisson(3), sum([2 x data, 1]))", 15, 81),
        ("mixture([0, expon], [90%, 10%])", 0.1, 0.19),
        ("layer(data, deductible=1, width=inf)", 1, 1),
        ("empirical([0, 4], weights=[3, 1],)", 1, 3),
        ("quadratic_form(np.diag([3, -1]), mean=[1, 0])", 5, 56),
        ("maximal_ratio([[1, 0.3+0.4j], [0.3 - 0.4j, 1]])", 2, 2.5),
        ("fading.alpha_mu(2, 4)", 1, 0.25),
        ("Sum(" * 20 + "expon" + ")" * 20, 1, 1),
    ],
)
def test_nested_terms(text, mean, variance):
    terms = Reader(data=rs.empirical([1, 3])).terms("--term", text)
    total = rs.Sum(copies(terms))
    assert (total.mean(), total.var()) == pytest.approx((mean, variance), rel=1e-6)


def test_the_manuals_laws_are_read_and_their_echo_reads_alike():
    manual = (Path(__file__).parents[2] / "docs/terminal.md").read_text(encoding="utf-8")
    table = manual.partition("| Law | Meaning |")[2].partition("\n\n")[0]
    texts = re.findall("`(.*?)`", " ".join(re.findall(r"^\| (`.*?) \|", table, re.M)))
    reader = Reader(data=rs.empirical([1, 3]))
    assert len(texts) > 10
    for term in (term for text in texts for term in reader.terms("--term", text)):
        assert reader.law("--term", term.text).text == term.text


@given(st.lists(st.sampled_from([*"()[],=*x -/2.", "Sum", "expon", "layer", "empirical", "diag"])))
def test_any_text_gives_terms_or_a_message(pieces):
    try:
        terms = Reader().terms("--term", "".join(pieces))
    except ValueError as error:
        assert str(error).startswith("--term ")
    else:
        assert all(term.law.lower <= term.law.upper for term in terms)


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
        ("0.7*chi2(1)", r"For a weight, write product\(0.7, chi2\(1\)\)"),
        ("chi2(1) * -2", r"product\(-2, chi2\(1\)\)"),
        ("-norm(0, 1)", r"write product\(a, b\)"),
        ("data/1000", r"write product\(a, b\)"),
        ("expon + expon", "repeat --term"),
        ("layer(2*chi2(1), width=3)", r"Sum\(2\*chi2\(1\)\).*product\(2, chi2\(1\)\)"),
        ("layer(expon, 5)", "unclear what '5' is"),
        ("layer(expon, width=20,000)", "unclear what '000' is"),
        ("empirical([1,000, 2,000])", "thousands with no separator"),
        ("empirical([2*3])", "plain number"),
        ("expon(scale=1/0)", "past the range"),
        ("quadratic_form([[1, 0], [1]])", "differ in length"),
        ("gamma([1, 2], scale=[1])", "differ in length"),
        ("Sum([fading.rayleigh, scipy.rayleigh])", "adds a power to an amplitude"),
        ("correlated([expon, expon], 0.5)", "--correlation"),
        ("Sum([expon)]", "closes no bracket"),
        ("gamma(2", "is missing"),
        ("Sum(" * 21 + "expon" + ")" * 21, "20 deep"),
        ("1000 x [1000 x [expon, norm]]", "100,000"),
        ("empirical([[1] * 1000] * 1000)", "100,000"),
        ("__import__('os').getcwd()", "one law"),
        ("gamma(2).mean()", "one law"),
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

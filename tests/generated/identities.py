"""Problems that need no oracle: a sum, regrouped, negated or scaled, must give the same answer."""

import random

from generated.leaves import Draw
from generated.nest import listed
from generated.questions import PROMISE, Case, Question


def _term(draw):
    if draw.chance(0.2):
        return draw.count(0.5, 50).text
    term = draw.continuous().text
    if draw.chance(0.1):
        return f"rs.layer({term}, width={draw.size(1, 100)})"
    if draw.chance(0.1):
        return f"rs.mixture([{term}, {draw.signed(0.1, 10)}], {draw.weights(2)})"
    return term


def regrouped(draw, terms, _):
    """A mixture of one law keeps its terms together, where a sum would merge them with the rest."""
    first, *rest = draw.rng.sample(terms, len(terms))
    return f"rs.Sum([rs.mixture([rs.Sum({listed(rest)})], [1]), {first}])", 1


def negated(_, terms, __):
    return f"rs.Sum({listed(f'rs.product(-1, {term})' for term in terms)})", -1


def scaled(_, terms, factor):
    return f"rs.Sum({listed(f'rs.product({factor}, {term})' for term in terms)})", factor


def family_of(rng):
    return rng.choice([regrouped, negated, scaled])


def generate(seed):
    draw = Draw(random.Random(seed))
    identity = family_of(draw.rng)
    terms = [_term(draw) for _ in range(draw.pick(2, 2, 3) + (identity is regrouped))]
    other, factor = identity(draw, terms, draw.pick(0.1, 3.0, 7e-9, 1e12))
    # Thresholds lie between two quantiles, and so on no atom or end.
    questions = []
    for way, kind in (1, "tail"), (-1, "tail"), (1, "payoff"), (-1, "payoff"):
        level, quantile = draw.size(1e-7, 0.05), "{}[0].isf" if way > 0 else "{}[0].ppf"
        x = f"{quantile}([{level}, 0.5]) @ [0.937, 0.063]"
        if kind == "tail":
            tails = ["sf", "cdf"][::way]
            own, theirs = f"{tails[0]}(x)", f"{tails[factor < 0]}({factor} * x)"
        else:
            payoff = f"expect(lambda s: np.tanh(np.maximum({way} * (s / {{k}} - x), 0)) + {level})"
            own, theirs = payoff.format(k=1), payoff.format(k=factor)
        text = f"(lambda x: ({{}}[1].{theirs} + 1e-300) / ({{}}[0].{own} + 1e-300))({x})"
        questions.append(Question(f"same {kind}", text, 1.0, 2 * PROMISE))
    return Case(seed, identity.__name__, f"(rs.Sum({listed(terms)}), {other})", questions)

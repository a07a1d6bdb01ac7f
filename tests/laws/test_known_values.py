import numpy as np
import pytest

import raresum as rs
from known_laws import KNOWN
from raresum.estimation import auto

SAMPLED = [
    name
    for name, known in KNOWN.items()
    if not isinstance(known.question, tuple) and name != "a million claims"
]


@pytest.mark.parametrize("name", KNOWN)
def test_sum(name):
    terms, question, value, accuracy, _ = KNOWN[name]
    method, *arguments = question if isinstance(question, tuple) else ("expect", question)
    found = getattr(rs.Sum(terms), method)(*arguments)
    assert found == pytest.approx(value, rel=1e-6 + accuracy, abs=0)


@pytest.mark.parametrize("name", SAMPLED)
def test_estimate(name):
    terms, payoff, value, accuracy, _ = KNOWN[name]
    result = rs.estimate(terms, payoff, rtol=1e-3, rng=1)
    assert result.converged
    assert abs(result.value - value) <= 4 * result.stderr + accuracy * value


@pytest.mark.parametrize("name", ["two normals", "count plus noise", "ten layers"])
def test_coverage(name, monkeypatch):
    terms, payoff, value, *_ = KNOWN[name]
    total, choose, chosen = rs.Sum(terms), auto._cheapest, []

    def choose_once(*arguments):  # the backward pass does not depend on the seed
        chosen.append(chosen[0] if chosen else choose(*arguments))
        return chosen[0]

    monkeypatch.setattr(auto, "_cheapest", choose_once)
    intervals = [rs.estimate(total, payoff, rng=seed).interval for seed in range(400)]
    assert np.mean([low <= value <= high for low, high in intervals]) >= 0.92


def test_a_million_claims_are_pointed_to_sum_at_once():
    terms, payoff, *_ = KNOWN["a million claims"]
    with pytest.raises(ValueError, match=r"1,000,000 terms.*Sum\(terms\)"):
        rs.estimate(terms, payoff)

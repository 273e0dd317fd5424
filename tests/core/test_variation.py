import random

import numpy as np
import pytest
from deap import tools
from helpers import CONTAINERS, individual_class
from scipy import stats

import maoeacs_deap as cs

OPERATORS = {
    "cxSBX": lambda a, b, **box: cs.cxSBX(a, b, 2, **box),
    "mutPolynomial": lambda a, b, **box: cs.mutPolynomial(a, 2, indpb=1, **box),
    "mutExploitative": lambda a, b, **box: cs.mutExploitative(a, indpb=1, **box),
    "paper": lambda a, b, **box: cs.mutExploitative(a, indpb=1, variant="paper", **box),
}
N = 20_000


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("operator", OPERATORS.values(), ids=OPERATORS)
def test_in_place_within_bounds_and_seeded(operator, container):
    cls = individual_class((-1, 1), container)
    box = {"low": np.array([-1, 2, 0, 0.5]), "up": (1, 2, 1, 3.5), "integer": [3]}

    def walk(seed):
        random.seed(seed)
        a, b, seen = cs.initUniform(cls, **box), cs.initUniform(cls, **box), []
        for _ in range(50):
            assert operator(a, b, **box)[0] is a
            seen.append(list(a))
        return np.array(seen)

    X = walk(1)
    assert (box["low"] <= X).all() and (box["up"] >= X).all() and set(X[:, 3]) <= {1, 2, 3}
    assert len(set(X[:, 0])) > 1
    assert np.array_equal(X, walk(1)) and not np.array_equal(X, walk(2))


def test_sbx_has_the_distribution_of_deaps_unbounded_form():
    a, b = map(np.array, cs.cxSBX([-1.0] * N, [1.0] * N, 20, -1e6, 1e6))
    crossed = a != -1
    assert crossed.mean() == pytest.approx(0.5, abs=0.02) and np.allclose(a + b, 0)
    assert (a[crossed] > 0).mean() == pytest.approx(0.5, abs=0.02)
    reference = tools.cxSimulatedBinary([-1.0] * N, [1.0] * N, 20)[0]
    assert stats.ks_2samp(np.abs(a[crossed]), np.abs(reference)).pvalue > 0.001


def test_polynomial_mutation_has_the_distribution_of_deaps():
    (ours,) = cs.mutPolynomial([0.1] * N, 20, 0.0, 2.0, 0.3)
    (reference,) = tools.mutPolynomialBounded([0.1] * N, 20, 0.0, 2.0, 0.3)
    assert np.mean(np.array(ours) != 0.1) == pytest.approx(0.3, abs=0.02)
    assert stats.ks_2samp(ours, reference).pvalue > 0.001


@pytest.mark.parametrize("progress", [0.0, 0.9])
def test_exploitative_mutation_follows_equation_10(progress):
    (ours,) = cs.mutExploitative([0.0] * N, -1, 1, 1.0, progress, "paper")
    steps = [
        0.5 * (random.random() - 0.5) * (1 - random.random() ** (-0.7 * (1 - progress))) for _ in range(N)
    ]
    assert stats.ks_2samp(ours, np.clip(2 * np.array(steps), -1, 1)).pvalue > 0.001


def test_the_variants_differ_on_no_gene_and_on_bounds():
    assert cs.mutExploitative([0.5] * 9, 0, 1, 0.0, variant="paper") == ([0.5] * 9,)
    assert cs.mutExploitative([0.5] * 9, 0, 1, 0.0)[0].count(0.5) == 8
    assert min(cs.mutExploitative([0.01] * 500, 0, 1, 1.0, variant="paper")[0]) == 0
    assert 0 < min(cs.mutExploitative([0.01] * 500, 0, 1, 1.0)[0]) < 0.001


def test_a_narrow_whole_gene_moves():
    assert cs.mutPolynomial([0, 1], 1000, 0, 1, 1.0, integer=[0, 1]) == ([1, 0],)
    assert cs.mutExploitative([0, 1], 0, 1, 1.0, 0.999, integer=[0, 1]) == ([1, 0],)
    counts = np.bincount(cs.initUniform(list, 0, 2, 9000, integer=range(9000)))
    assert np.allclose(counts, 3000, rtol=0.06)


@pytest.mark.parametrize("operator", OPERATORS.values(), ids=OPERATORS)
@pytest.mark.parametrize(
    ("genes", "low", "up", "message"),
    [
        ([0.5, 0.5], [0, 2], 1, "low is above up for variable 1"),
        ([0.5, 0.5], [0, 0, 0], 1, "low has length 3, but there are 2"),
        ([0.5, 0.5], 0, np.inf, "up must be finite"),
        ([0.5, 1.5], 0, 1, "gene 1 .* is 1.5, outside its bounds"),
        ([0.5, np.nan], 0, 1, "gene 1 .* is nan"),
        (np.array([0, 1]), 0, 1, "array of integers"),
    ],
)
def test_bad_input(operator, genes, low, up, message):
    with pytest.raises((ValueError, TypeError), match=message):
        operator(genes, [0.5, 0.5], low=low, up=up)

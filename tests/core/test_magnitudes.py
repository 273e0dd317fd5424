"""Objectives in huge units are searched like any others."""

import moocore
import numpy as np
import pytest
from helpers import evaluated, indices, plane, small

import maoeacs_deap as cs


def run(units, **options):
    return small(lambda x: np.multiply(plane(x), units), **options)


@pytest.mark.long
@pytest.mark.parametrize("units", [2.0**540, 2.0**1020, [1, 2.0**700, 1]], ids=["1e162", "1e307", "one"])
@pytest.mark.parametrize("options", [{"variant": "plus"}, {"surrogate": True, "max_evals": 24}], ids=str)
def test_the_extensions_make_the_same_run(units, options):
    huge, plain = run(units, **options), run(1.0, **options)
    assert np.array_equal(huge.X, plain.X) and np.array_equal(huge.F, plain.F * units)
    assert huge.compromise().id == plain.compromise().id
    assert huge.summary().splitlines()[2] == plain.summary().splitlines()[2]  # on the hypervolume's growth


def test_so_does_a_spec_on_them():
    options = {"surrogate": True, "max_evals": 24}
    huge, plain = (run(unit, spec={"f3": cs.AtMost(0.3 * unit)}, **options) for unit in (2.0**600, 1.0))
    assert huge.feasible and np.array_equal(huge.X, plain.X)


@pytest.mark.parametrize("variant", ["cec2017", "paper"])
def test_the_papers_variants_find_as_good_a_front(variant):
    huge, plain = run(1e200, variant=variant), run(1.0, variant=variant)
    volumes = [moocore.hypervolume(F, ref=[1.1, 1.1, 2.2]) for F in (huge.F / 1e200, plain.F)]
    assert volumes[0] > 0.95 * volumes[1] and max(huge.logbook[-1]["nadir"]) > 1e200


def test_seldsa_selects_the_same():
    F = np.random.default_rng(1).dirichlet(np.ones(4), 60)
    assert indices(cs.selDSA(evaluated(F * 2.0**800), 20, "paper")) == indices(
        cs.selDSA(evaluated(F), 20, "paper")
    )

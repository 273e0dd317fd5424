"""The simulators of experiments/production_jobs, and their stored references."""

import itertools

import numpy as np
import pytest

from production_jobs import JOBS, SIMULATORS


def meets(spec, outputs):
    return all(limit.low <= outputs[name] <= limit.up for name, limit in spec.items())


@pytest.mark.parametrize("name", SIMULATORS)
def test_the_stored_designs_give_the_stored_answers(name):
    job = JOBS[name]
    assert job.tight_spec.keys() == job.objectives.keys() == {job.goal, *job.limits}
    for levels in itertools.product(*job.conditions.values()):
        assert meets(
            job.tight_spec, job.simulate(job.designs["tight_spec"] | dict(zip(job.conditions, levels)))
        )
    for key in ("best", "best_with_yield"):
        outputs = job.simulate(job.designs[key] | job.nominal)
        assert meets(job.limits, outputs) and outputs[job.goal] == pytest.approx(getattr(job, key))


@pytest.mark.parametrize("name", SIMULATORS)
def test_scalar_and_array_calls_agree_a_little_beyond_the_bounds_too(name):
    job, rng = JOBS[name], np.random.default_rng(1)
    columns = {
        key: v.low + (v.up - v.low) * rng.uniform(-0.05, 1.05, 200) for key, v in job.variables.items()
    }
    columns |= {key: rng.choice(levels, 200) for key, levels in job.conditions.items()}
    together = job.simulate(columns)
    alone = [job.simulate({key: float(column[i]) for key, column in columns.items()}) for i in range(200)]
    for output in job.objectives:
        np.testing.assert_allclose([row[output] for row in alone], together[output], rtol=1e-9)
        assert np.isfinite(together[output]).mean() >= (0.9 if name == "motor" else 1)

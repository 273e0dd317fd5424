"""ParMOO on a job with responses: it models each of their numbers, and applies the job's formulas."""

from collections.abc import Callable
from typing import Any

import numpy as np

from maoeacs_deap._typing import Array

BATCH = 4
MODEL_CALLS = 500  # for each design, about as many as our own search makes
Figures = Callable[[Any, dict[str, Array], dict[str, Array]], tuple[Array, Array]]


def search(
    file: Any, figures: Figures, watch: Callable[[Array, Array], None], max_evals: int, seed: int
) -> None:
    """Run ParMOO's global Gaussian RBF with its pattern search, after a Latin hypercube of 2 D designs."""
    import jax
    from parmoo import MOOP
    from parmoo.acquisitions import RandomConstraint
    from parmoo.optimizers import GlobalSurrogate_PS
    from parmoo.searches import LatinHypercube
    from parmoo.surrogates import GaussRBF

    jax.config.update("jax_enable_x64", True)

    def design(x: Any) -> dict[str, Array]:
        """ParMOO's variables run from 0 to 1, on each one's own scale."""
        values = {}
        for name, kind in file.variables.items():
            u = np.array([float(x[name])])
            values[name] = (
                kind.low * (kind.up / kind.low) ** u if kind.log else kind.low + u * (kind.up - kind.low)
            )
        return values

    centre = design(dict.fromkeys(file.variables, 0.5))
    example = file.evaluate(centre)
    ends = np.cumsum([y.size for y in example.values()])
    signs = [1 if sense == "min" else -1 for sense in file.objectives.values()]

    def simulate(x: Any) -> Array:
        outputs = file.evaluate(design(x))
        watch(*figures(file, design(x), outputs))
        return np.concatenate([y.ravel() for y in outputs.values()])

    def judged(x: Any, simulated: Any) -> Array:
        parts = np.split(np.asarray(simulated["responses"]), ends[:-1])
        outputs = {name: part.reshape(y.shape) for (name, y), part in zip(example.items(), parts)}
        F, G = figures(file, design(x), outputs)
        return np.nan_to_num(np.append(F * signs, G), nan=1e9, posinf=1e9, neginf=1e9)

    def figure(k: int) -> Callable[[Any, Any], float]:
        """ParMOO compiles its objectives with JAX, which must call back for NumPy's formulas."""
        shape = jax.ShapeDtypeStruct((len(signs) + len(getattr(file, "spec", ())),), np.float64)
        return lambda x, simulated: jax.pure_callback(judged, shape, x, simulated)[k]

    moop = MOOP(GlobalSurrogate_PS, hyperparams={"np_random_gen": seed, "opt_budget": MODEL_CALLS})
    for name in file.variables:
        moop.addDesign({"name": name, "des_type": "continuous", "lb": 0.0, "ub": 1.0})
    parts = {
        "search": LatinHypercube,
        "surrogate": GaussRBF,
        "hyperparams": {"search_budget": 2 * len(centre)},
    }
    moop.addSimulation({"name": "responses", "m": int(ends[-1]), "sim_func": simulate, **parts})
    for k in range(len(signs)):
        moop.addObjective({"name": f"f{k}", "obj_func": figure(k)})
    for k in range(len(signs), len(signs) + len(getattr(file, "spec", ()))):
        moop.addConstraint({"name": f"g{k}", "con_func": figure(k)})
    for _ in range(BATCH):
        moop.addAcquisition({"acquisition": RandomConstraint, "hyperparams": {}})
    moop.solve(sim_max=max_evals)

"""Bayesian optimisers as their own manuals set them up. They are slow, so their time has a cap."""

import contextlib
import signal
import threading
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._typing import Array
from ...domain.problem import Problem
from . import peers

LIBRARIES = {"qlognparego": ("botorch",), "qlognehvi": ("botorch",), "gpsampler": ("optuna", "torch")}
CAP = 150.0  # seconds of processor time in a run
# Of BoTorch's multi-objective tutorial.
BATCH = 4
SAMPLES = 128
RESTARTS = 10
RAW_SAMPLES = 512


class _CutOff(BaseException):
    """The signal to end a run at its time cap. It is no `Exception`, so that libraries do not catch it."""

    pass


def run(
    name: str, problem: Problem, pop_size: int, max_evals: int, seed: int, watch: Any = None, cap: float = CAP
) -> Array:
    """Run a Bayesian optimiser until the budget or `cap` seconds of processor time are spent. 0 is no cap.

    The return value is only a placeholder, the lower bounds, because a study with few evaluations scores all
    that was evaluated.
    """
    import torch

    torch.set_num_threads(1)
    torch.manual_seed(seed)
    torch.set_grad_enabled(True)  # an earlier run may have been cut off with gradients switched off
    with contextlib.suppress(_CutOff), _capped(cap), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the libraries warn of jitter and restarts by the hundred
        if name == "gpsampler":
            import optuna

            peers.with_optuna(optuna.samplers.GPSampler(seed=seed), problem, max_evals, seed)
        else:
            _botorch(name, problem, max_evals, seed)
    return problem.low[None]


@contextlib.contextmanager
def _capped(seconds: float) -> Iterator[None]:
    """Raise `_CutOff` inside the block once it has used so many seconds of processor time.

    A signal does this, because a single proposal may take many times the cap. On a system without SIGPROF, or
    outside the main thread, there is no cap.
    """

    def cut_off(number: int, frame: Any) -> None:
        raise _CutOff

    with contextlib.ExitStack() as stack:
        if hasattr(signal, "SIGPROF") and threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGPROF, signal.signal(signal.SIGPROF, cut_off))
            stack.callback(signal.setitimer, signal.ITIMER_PROF, 0)
            signal.setitimer(signal.ITIMER_PROF, seconds, 1.0)
        yield


def _botorch(name: str, problem: Problem, max_evals: int, seed: int) -> None:
    """Run BoTorch's loop: 2·(D + 1) Sobol points for D variables, and then batches of proposals.

    Failed evaluations are left out of the models' data, and whole-number variables are rounded.
    """
    import torch

    is_integer = np.isin(np.arange(problem.n_var), problem.integer)
    rng = np.random.default_rng(seed)
    sobol = torch.quasirandom.SobolEngine(problem.n_var, True, seed)
    rows = list[Array]()
    width = problem.up - problem.low
    spent = 0
    while spent < max_evals:
        if len(rows) < 4:
            U = sobol.draw(min(2 * problem.n_var + 2, max_evals - spent), dtype=torch.double)
        else:
            U = _proposal(name, torch.tensor(np.array(rows)), problem.n_var, min(BATCH, max_evals - spent))
        X = np.clip(problem.low + U.numpy() * width, problem.low, problem.up)
        X[:, is_integer] = np.rint(X[:, is_integer])
        problem.repair_rows(X, rng)
        F, violation = problem.assess(X)
        table = np.column_stack(
            [(X - problem.low) / np.where(width, width, 1), F * np.sign(problem.weights), violation]
        )
        rows += list(table[np.isfinite(table).all(axis=1)])
        spent += len(X)


def _proposal(name: str, table: Any, n_var: int, count: int) -> Any:
    """Fit Gaussian processes to `table`, and return the next `count` designs, in the unit cube.

    Each row of the table has the variables in the unit cube, the objectives to maximise, and the violation.
    """
    import torch
    from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
    from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
    from botorch.acquisition.multi_objective.parego import qLogNParEGO
    from botorch.acquisition.multi_objective.utils import get_default_partitioning_alpha
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import ModelListGP, SingleTaskGP
    from botorch.optim.optimize import optimize_acqf, optimize_acqf_list
    from botorch.sampling import SobolQMCNormalSampler
    from botorch.utils.multi_objective import infer_reference_point, is_non_dominated
    from gpytorch.mlls import SumMarginalLogLikelihood

    U = table[:, :n_var]
    Y = table[:, n_var:-1]
    violation = table[:, -1]
    columns = [*Y.T]
    m = Y.shape[1]
    is_constrained = bool(violation.any())
    if is_constrained:
        # Violations are cut off at 0, so give the feasible designs a value below it for the model to learn.
        columns.append(torch.where(violation > 0, violation, -violation[violation > 0].median() / 2))
    model = ModelListGP(*(SingleTaskGP(U, y[:, None]) for y in columns))
    fit_gpytorch_mll(SumMarginalLogLikelihood(model.likelihood, model))
    common: dict[str, Any] = {"model": model, "X_baseline": U, "prune_baseline": True}
    common["sampler"] = SobolQMCNormalSampler(torch.Size([SAMPLES]))
    if is_constrained:
        common |= {
            "objective": IdentityMCMultiOutputObjective([*range(m)]),
            "constraints": [lambda Z: Z[..., -1]],
        }
    search = {
        "num_restarts": RESTARTS,
        "raw_samples": RAW_SAMPLES,
        "options": {"batch_limit": 5, "maxiter": 200},
    }
    search["bounds"] = torch.tensor([[0.0] * n_var, [1.0] * n_var], dtype=torch.double)
    if name == "qlognparego":
        return optimize_acqf_list([qLogNParEGO(**common) for _ in range(count)], **search)[0].detach()
    best = Y[violation == 0] if (violation == 0).any() else Y
    reference = infer_reference_point(best[is_non_dominated(best)])
    gain = qLogNoisyExpectedHypervolumeImprovement(
        ref_point=reference, alpha=get_default_partitioning_alpha(m), **common
    )
    return optimize_acqf(gain, q=count, sequential=True, **search)[0].detach()

"""`surrogate=True`: offspring come from a search on models of all evaluations so far."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import _checks as check
from ..._typing import Array, Columns
from ...core.dominance import nondominated
from ...domain.domain import Domain
from ...domain.evaluations import OK, PENDING, Evaluations
from ...domain.identity import fingerprints, first_new
from ...domain.options import Options
from ...domain.outputs import Outputs
from ...domain.space import Space
from ...models.blas import one_thread
from ...models.forecast import Forecast
from ...search.agreement import EstimateLog
from ...search.operators import Operators, Rng
from ...search.population import Population
from ...search.settings import Settings, Sizes
from ...search.shortfalls import SpecScale
from ...search.strategy import Context, Notes, part_with, with_prefix
from ..constrained import equalities
from ..constrained.strategy import ConstrainedMaOEACS
from .first_sample import GUIDED_SAMPLE, SAMPLE, best_estimated, explore, sobol
from .fits import LAYOUT_GROWTH, Fits
from .goals import Goals
from .model_search import SIZE, mutants
from .outliers import Outliers
from .request import BatchRequest
from .responses import Forecaster
from .rough_model import RoughModel

MAX_VARIABLES = 300
MAX_OBJECTIVES = 30
BUDGET = 300
BATCH_SIZE = 4
# One design in so many may go to a corner, if that should advance by this share of a box. People build a
# compromise, so the corners get a second turn only while the front is much too narrow.
CORNER_TURNS = {10: 0.002, 5: 0.2}
SOBOL_EVERY = 3  # an estimate may mislead, so one in so many of the first designs stays a Sobol point
CALLS_OF_A_SEARCH = 2600  # about the candidates of one search on the models, each of which is estimated
FEWEST_CALLS = 200  # with fewer for a batch, a model of the estimate stands in for it
ENOUGH_SUCCESSES = 4  # to fit models to
# Candidates that `allowed` rejects are mutated until so many are left.
ENOUGH_ALLOWED = 20
RETRIES = 60


class Surrogate(ConstrainedMaOEACS):
    """Proposes Sobol points at first, and then the designs that its models favour, `batch_size` at a time."""

    def __init__(self, operators: Operators, settings: Settings) -> None:
        super().__init__(operators, settings)
        self.fits = Fits()
        self.outliers = Outliers()
        self.estimate_log = EstimateLog()
        self._check_sizes()

    @classmethod
    def defaults(
        cls, options: Options, operators: Operators, sizes: Sizes, saved: Mapping[str, Any]
    ) -> dict[str, Any]:
        if options.history is False:
            raise ValueError("surrogate=True fits its models to the history, so history cannot be False")
        own = {"batch_size": BATCH_SIZE, "history": True, "repeats": False}
        own |= {name: saved[name] for name in own if saved.get("surrogate")}
        return (
            super().defaults(options, operators, sizes, saved)
            | own
            | {"max_evals": sizes.max_evals or BUDGET}
        )

    @property
    def space(self) -> Space:
        if self.domain.space is None:
            raise ValueError(
                "surrogate=True fits its models to the genes, so it needs bounds and individuals that are "
                "vectors of numbers: register an operator with low and up"
            )
        return self.domain.space

    def _check_sizes(self) -> None:
        if check.integer("max_evals", self.settings.max_evals, 1) > check.MAX_MODELLED:
            raise ValueError(
                f"with surrogate=True, max_evals is {self.settings.max_evals}, above the limit of "
                f'{check.MAX_MODELLED:,}. For so large a budget, use variant="plus" without the surrogate'
            )
        for name, size, most in [
            ("the number of variables", len(self.space.low), MAX_VARIABLES),
            (
                "the number of variables and choices",
                self.space.to_unit(self.space.low[None]).size,
                MAX_VARIABLES,
            ),
            ("the number of objectives", self.domain.n_obj, MAX_OBJECTIVES),
        ]:
            check.integer(f"with surrogate=True, {name}", size, most=most)

    def initialize(self, start: Population, context: Context, rng: Rng) -> Population:
        count = min(self.settings.batch_size or BATCH_SIZE, self.settings.max_evals)
        if len(start):
            return start.head(0)
        if self.settings.estimate_evals:
            return self.propose(count, context, rng)
        X = sobol(self.space, self.settings.seed, 0, count)
        return start.like(self._solved(X, context, rng) if callable(self.domain.equalities) else X)

    def next_generation(self, most: int, context: Context, rng: Rng) -> Population:
        return self.propose(min(self.settings.batch_size or most, most), context, rng)

    def propose(self, count: int, context: Context, rng: Rng) -> Population:
        self.fits = self.fits.copy()
        left = context.left
        space = self.space
        rows = context.record.before(context.next_id)
        modelled = space.can_model(rows.X)
        past = rows.take(modelled & (rows.finished | rows.half_measured))
        pending = rows.X[modelled & (rows.status == PENDING)]
        done = int(past.finished.sum())
        counts = (past.status == OK) & (context.spec_scale.rank(past) < np.inf)
        inside = counts & self.domain.contains(past.X)
        if inside.any():  # until then, the outsiders lead the way
            counts = inside
        can_fit = (past.status == OK).sum() >= ENOUGH_SUCCESSES and counts.any() and space.size > 1
        request = self._request(count, pending, context, rng)
        with one_thread():
            rough, request = self._rough_model(rows.X[modelled], left, request)
            # The first sample takes a third of a small budget at the most. Half of it may still be pending.
            sample = GUIDED_SAMPLE if rough and rough.varying() else SAMPLE
            is_early = len(past) + min(len(pending), done) < min(sample, (done + len(pending) + left) // 3)
            if is_early or not can_fit:
                X = self._first_designs(rough, rows.X[modelled], len(context.record), request)
            else:
                goals = Goals(
                    self.domain,
                    past,
                    counts,
                    context.spec_scale,
                    self.fits,
                    self.outliers,
                    rough,
                    context.forecaster or self.forecaster,
                )
                X = goals.designs(request)
                self.outliers = goals.outliers
        if len(X) < count:  # a finite space is nearly used up
            X = np.vstack([X, self._repaired(space.sample(count - len(X), rng), rng)])
        if callable(self.domain.equalities):
            designs = self._like(self._solved(X, context, rng))
        else:
            designs = self._like(X)
            equalities.steer(designs, self.samples, self.operators, True, rng)
        if rough:
            needed = [rows.X, rough.front, self.fits.predicted_front]
            self.estimate_log = rough.end(np.vstack([one for one in needed if one is not None]), designs.X)
        return designs

    def forecaster(self, past: Evaluations) -> Forecaster | None:
        """Return what fits the models of these calls' responses, if any judged output follows from those."""
        if not Forecast.is_of_use(self.domain, past):
            return None

        def fit(rows: Array, U: Array, fits: Fits, rng: Rng) -> tuple[Forecast, Columns]:
            is_due = len(past) >= LAYOUT_GROWTH * fits.laid_out_at
            forecast = Forecast(self.domain, past.take(rows), U, fits.layouts, is_due, rng)
            fits.layouts = forecast.layouts
            if is_due:
                fits.laid_out_at = len(past)
            left_out = {name: np.full(len(rows), np.nan) for name in forecast.left_out}
            for name, y in forecast.left_out.items():
                left_out[name][forecast.rows] = y
            return forecast, left_out

        return fit

    def notes(self) -> Notes:
        return Notes(self.outliers.set_aside, self.estimate_log)

    def save(self) -> Columns:
        estimate = with_prefix("estimate_", self.estimate_log._asdict())
        return super().save() | self.fits.save() | self.outliers.save() | estimate

    def restore(self, population: Population | None, state: Mapping[str, Array]) -> None:
        super().restore(population, state)
        self.fits = Fits.restored(state)
        self.outliers = Outliers.restored(state)
        saved: dict[str, Any] = part_with("estimate_", state)
        self.estimate_log = EstimateLog(**saved)

    def restarted(self) -> "Surrogate":
        twin = super().restarted()
        twin.estimate_log = self.estimate_log  # those calls stay spent
        return twin

    def _rough_model(
        self, recorded: Array, left: int, request: BatchRequest
    ) -> tuple[RoughModel | None, BatchRequest]:
        """Return the user's estimate, if there is one, and the request with the effort that its calls allow.

        Its first use is a search on the estimate alone, from which the searches on the models go on.
        """
        if not (self.operators.estimate and self.settings.estimate_evals):
            return None, request

        def prepare(X: Array) -> tuple[Array, Array]:
            X = self._repaired(X.copy(), request.rng) if self.operators.has_repair else X
            return X, self.operators.may_simulate(X)

        rough = RoughModel(
            self.operators.estimate, prepare, self.space, self.estimate_log, self.settings.estimate_evals
        )
        if rough.front is None or (not len(rough.front) and rough.varying()):
            own = np.random.default_rng([self.settings.seed, rough.calls])
            rough.front = explore(rough, self.domain, request._replace(rng=own))
            self.fits.predicted_front = rough.front[:SIZE]
        rough.begin(recorded, request.size, left)
        if not rough.varying():
            return rough, request
        if rough.allowance >= FEWEST_CALLS:
            return rough, request._replace(effort=min(rough.allowance / CALLS_OF_A_SEARCH, 1.0))
        # Too few for a search, which runs on a model of the estimate. They improve that where it matters.
        promising = recorded if self.fits.predicted_front is None else self.fits.predicted_front
        rough.exact(request.rng.permutation(promising))
        rough.allowance = 0
        return rough, request

    def _first_designs(
        self, rough: RoughModel | None, recorded: Array, made: int, request: BatchRequest
    ) -> Array:
        """Return Sobol points after the `made` designs. With an estimate, most give way to its favourites."""
        X = self._repaired(sobol(self.space, self.settings.seed, made, request.size), request.rng)
        rows = np.flatnonzero((made + np.arange(len(X))) % SOBOL_EVERY)
        if rough and rough.front is not None and len(rows):
            request = request._replace(size=len(rows))
            best = best_estimated(rough, self.domain, rough.front, recorded, request)
            X[rows[: len(best)]] = best
        return X

    @property
    def min_batch(self) -> int:
        return 1

    def warm_up(self) -> None:
        """Make a throwaway proposal for made-up results, which loads and compiles all that one needs."""
        rng = np.random.default_rng(0)
        space = Space.of([0, 0], 1)
        nothing = np.empty((0, 2))
        X = space.sample(12, rng)
        ones = np.ones(12, bool)
        past = Evaluations.measured(np.arange(12), X, X, np.zeros(12))
        self.variant.select(past.F, past.violation, 2, None, 0.0)
        fingerprints(X)
        request = BatchRequest(1, nothing, 0.0, lambda X: X, lambda X: np.ones(len(X), bool), rng)
        domain = Domain(("x1", "x2"), Outputs.of(("f1", "f2"), (-1, -1)), space)
        Goals(domain, past, ones, SpecScale.of(domain.outputs), Fits(), Outliers()).designs(request)

    def _request(self, count: int, pending: Array, context: Context, rng: Rng) -> BatchRequest:
        """Return the request for `count` designs, with the functions that repair and screen candidates."""
        operators = self.operators
        seen = set() if self.settings.repeats else context.record.seen
        taken = set[int]()

        def admit(X: Array) -> Array:
            X, admitted = equalities.projected(X, self.samples, operators.domain), X[:0]
            for _ in range(RETRIES):
                X = self._repaired(X, rng)
                fine = operators.may_simulate(X)
                admitted = np.vstack([admitted, X[fine][first_new(X[fine], seen, taken)]])
                if fine.all() or len(admitted) >= ENOUGH_ALLOWED:
                    break
                X = mutants(X[~fine], self.space, rng)
            return admitted

        def allows(X: Array) -> Array:
            return self.domain.allows(
                self._repaired(X.copy(), rng) if self.domain.allowed and operators.has_repair else X
            )

        first = context.next_id
        due = [least for every, least in CORNER_TURNS.items() if (first + count) // every > first // every]
        return BatchRequest(count, pending, min(due, default=np.inf), admit, allows, rng)

    def with_kept(self, chosen: Array, F: Array, violation: Array) -> Array:
        """Return the chosen rows and the whole front, however large it grows, in the order of evaluation."""
        best = np.flatnonzero((violation == violation.min()) & (violation < np.inf))
        return np.union1d(chosen, best[nondominated(F[best])] if best.size else best)

    def _like(self, X: Array) -> Population:
        n_obj = self.domain.n_obj
        return Population.from_rows(X, n_obj) if self.population is None else self.population.like(X)

    def _repaired(self, X: Array, rng: Rng) -> Array:
        designs = self._like(X)
        if len(designs):
            self.operators.repair(designs, rng)
        return designs.X

    def _solved(self, X: Array, context: Context, rng: Rng) -> Array:
        """Return the designs, moved onto the equalities by calling their function.

        One that is then forbidden or a repeat starts again, nearby or anywhere. Otherwise the search would
        replace it by a design that is off the equalities.
        """
        X, rows, taken = X.copy(), np.arange(len(X)), set[int]()
        seen = set() if self.settings.repeats else context.record.seen
        for attempt in range(RETRIES):
            start = (
                X[rows]
                if not attempt
                else mutants(X[rows], self.space, rng)
                if attempt < 4
                else self.space.sample(len(rows), rng)
            )
            moved, self.samples = equalities.solved(start, self.samples, self.operators, rng)
            X[rows] = self._repaired(moved, rng)
            is_usable = self.operators.may_simulate(X[rows])
            is_usable[is_usable] = first_new(X[rows[is_usable]], seen, taken)
            rows = rows[~is_usable]
            if not len(rows):
                break
        return X

"""A solver for CVXPY, for semidefinite programs whose solutions have low rank."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Unpack, cast

import cvxpy.settings as settings
from cvxpy.constraints import SOC, SvecPSD
from cvxpy.reductions.solution import Solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.utilities.psd_utils import TriangleKind

from .._result import Result, SolverWarning, restated
from .._solve import Options
from ._model import model_of
from ._outcome import Outcome, solve_model

__all__ = ["Solver"]

_FORMS = ("auto", "primal", "dual")
_NOT_FOR_MODELS = {"format", "header", "weight", "ignore", "rounds", "polish"}
_KEYWORDS = ["form", *(key for key in Options.__annotations__ if key not in _NOT_FOR_MODELS)]

_STATUSES = {
    "optimal": settings.OPTIMAL,
    "converged": settings.OPTIMAL,
    "infeasible": settings.INFEASIBLE,
    "unbounded": settings.UNBOUNDED,
    "infeasible_or_unbounded": settings.INFEASIBLE_OR_UNBOUNDED,
    "iteration_limit": settings.USER_LIMIT,
    "time_limit": settings.USER_LIMIT,
    "rank_limit": settings.USER_LIMIT,
}


class Solver(ConicSolver):
    """Solves a CVXPY problem by a low-rank factorisation, and proves a bound where it can.

    The keywords, here or in `problem.solve`, are those of `manifold_admm.Options`, and `form`:
    "primal" or "dual" for the program that is factorised, or "auto" for the smaller of the two.
    `problem.solver_stats.extra_stats` is a `Result`, in the sense of the problem's objective.

    >>> import cvxpy as cp
    >>> x = cp.Variable((2, 2), PSD=True)
    >>> problem = cp.Problem(cp.Maximize(x[0, 1] + 1), [cp.trace(x) == 1, x[0, 0] <= 0.1])
    >>> value = problem.solve(solver=Solver())
    >>> round(problem.solver_stats.extra_stats.bound, 4)
    1.3
    """

    SUPPORTED_CONSTRAINTS = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, SvecPSD]
    PSD_TRIANGLE_KIND = TriangleKind.LOWER
    # The usual factor of sqrt(2) off the diagonal would round the user's data.
    PSD_SQRT2_SCALING = False

    def __init__(self, form: str = "auto", **options: Unpack[Options]) -> None:
        super().__init__()
        self._keywords = _checked({"form": form, **options})

    def __eq__(self, other: object) -> bool:
        """CVXPY keeps the compiled problem and the warm start only for an equal solver."""
        if not isinstance(other, Solver) or self._keywords.keys() != other._keywords.keys():
            return False
        pairs = ((value, other._keywords[key]) for key, value in self._keywords.items())
        return all(a is b or (isinstance(a, str | int | float) and a == b) for a, b in pairs)

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        """The name in CVXPY's messages and statistics."""
        return "MANIFOLD_ADMM"

    def import_solver(self) -> None:
        """The library is imported with this class."""

    def cite(self, data: Any) -> str:
        """What `problem.solve(bibtex=True)` prints for the solver."""
        return "@misc{manifold_admm,\n  title = {manifold-admm},\n}\n"

    def can_solve(self, problem_form: Any) -> bool:
        """Refuses a geometric program too, whose bound would be on a logarithm."""
        return bool(super().can_solve(problem_form)) and not getattr(problem_form, "_gp", False)

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """CVXPY's cone program, with the constant of its objective."""
        data, inverse_data = super().apply(problem)
        data[settings.OFFSET] = float(inverse_data[settings.OFFSET])
        data[self.EQ_CONSTR] = [constraint.size for constraint in inverse_data[self.EQ_CONSTR]]
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> "_Run":
        """Translates and solves the cone program."""
        began, cache = time.perf_counter(), {} if solver_cache is None else solver_cache
        # CVXPY passes on a keyword of its own.
        given = _checked({key: it for key, it in solver_opts.items() if key != "use_quad_obj"})
        keywords: dict[str, Any] = {"progress": bool(verbose)} | self._keywords | given
        form, previous = keywords.pop("form"), cache.get(self.name()) if warm_start else None
        model = model_of(data, data[settings.OFFSET], data[self.EQ_CONSTR])
        outcome = solve_model(model, form, cast(Options, keywords), previous)
        cache[self.name()] = outcome
        for message in outcome.warnings:
            warnings.warn(message, SolverWarning, stacklevel=5)
        if verbose:
            print(f"The {_form(outcome)} form, without its constant term:\n{outcome.found}")
        return _Run(outcome, time.perf_counter() - began)

    def invert(self, solution: "_Run", inverse_data: Any) -> Solution:
        """The values, the dual values and the statistics, as CVXPY takes them."""
        outcome = solution.outcome
        stalled = settings.OPTIMAL_INACCURATE if outcome.is_close else settings.SOLVER_ERROR
        status = _STATUSES.get(outcome.status, stalled)
        statistics = {
            settings.SOLVE_TIME: solution.seconds,
            settings.NUM_ITERS: outcome.iterations,
            settings.EXTRA_STATS: _result(outcome, 1),
        }
        value = _Minimum(outcome.objective)
        value.on_negation = lambda: statistics.update({settings.EXTRA_STATS: _result(outcome, -1)})
        values, dual_values = {}, {}
        if status in settings.SOLUTION_PRESENT:
            values = {inverse_data[self.VAR_ID]: outcome.answer.x}
        if status in (*settings.SOLUTION_PRESENT, settings.INFEASIBLE):
            expansion, z = outcome.translation.model.expansion, outcome.answer.z
            dual_values = utilities.get_dual_values(
                z if expansion is None else expansion @ z,
                utilities.extract_dual_value,
                inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR],
            )
        return Solution(status, value, values, dual_values, statistics)


@dataclass(frozen=True)
class _Run:
    outcome: Outcome
    seconds: float


class _Minimum(float):
    """The optimal value, which tells when CVXPY negates it.

    CVXPY gives a solver the negative of an objective to maximise, and does not say so. The only
    sign of that is that it negates this value afterwards.
    """

    on_negation: Callable[[], None]

    def __neg__(self) -> float:
        self.on_negation()
        return -float(self)

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return float, (float(self),)


def _checked(keywords: dict[str, Any]) -> dict[str, Any]:
    for key in sorted(keywords.keys() - set(_KEYWORDS)):
        raise TypeError(f"the solver has no keyword {key!r}; it takes {', '.join(_KEYWORDS)}")
    if (form := keywords.get("form", "auto")) not in _FORMS:
        raise ValueError(f"form must be one of {', '.join(_FORMS)}, but is {form!r}")
    return keywords


def _form(outcome: Outcome) -> str:
    return "dual" if outcome.translation.is_dual else "primal"


def _why_no_bound(outcome: Outcome) -> str:
    translation = outcome.translation
    if translation.is_altered:
        return "coefficients that nearly cancel were taken for zero; make the data exact"
    if translation.is_dual:
        return 'the dual form was solved; try form="primal"'
    if any(cone.kind == "free" for cone in translation.program.cones):
        return "a free variable is left; state a lower limit for each that has one"
    return "no interior point of the dual was found; state a bound on the trace"


def _result(outcome: Outcome, sign: int) -> Result:
    """The result for the user's objective, which is `sign` times that of the model."""
    found, objective = outcome.found, sign * outcome.objective
    bound = None if outcome.bound is None else sign * outcome.bound
    gap = None if bound is None else abs(objective - bound)
    has_ray = outcome.status in ("infeasible", "unbounded")
    certificate = found.certificate if bound is not None or has_ray else "none"
    if bound is not None and outcome.translation.is_dual:
        certificate = "proved"
    lines = [f"status     {outcome.status}", f"objective  {objective:.10g}"]
    if bound is not None:
        lines.append(f"bound      {bound:.10g} ({certificate})")
    elif outcome.status == "converged":
        lines.append(f"bound      none: {_why_no_bound(outcome)}")
    lines.append(f"form       {_form(outcome)}, with a factor of rank {found.rank}")
    is_ours = certificate != "none" and not outcome.translation.is_dual
    return restated(
        found,
        status=outcome.status,
        objective=objective,
        bound=bound,
        gap=gap,
        relative_gap=None if gap is None or objective == 0 else gap / abs(objective),
        certificate=certificate,
        evidence=found.evidence if is_ours else None,
        failure_probability=found.failure_probability if is_ours else None,
        iterations=outcome.iterations,
        warnings=outcome.warnings,
        ray=outcome.answer.x if outcome.status == "unbounded" else None,
        summary="\n".join(lines),
    )

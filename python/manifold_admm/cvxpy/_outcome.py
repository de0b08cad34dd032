"""Solves a model, and judges the answer in the model's own terms."""

import time
from dataclasses import dataclass, replace

import numpy as np

from .. import _native
from .._hermitian import solve_conic
from .._result import Result
from .._solve import Options
from .._values import Array
from ._elimination import CANCELLATION
from ._model import Model
from ._translation import Answer, Translation, translated

# The library meets each constraint to ten times its tolerance, and a check of its gap from other
# sums needs some room.
_VIOLATION_FACTOR = 10
_GAP_FACTOR = 2

# A program is solved again, to a smaller tolerance, at most this often and down to this one.
_MOST_REFINEMENTS = 3
_LEAST_TOLERANCE = 1e-13


@dataclass(frozen=True)
class Outcome:
    """The end of a solve. The values are those of the model, which is minimised."""

    translation: Translation
    found: Result
    """The result of the translated program."""
    status: str
    """As in `Result`, or `infeasible_or_unbounded`."""
    answer: Answer
    objective: float
    bound: float | None = None
    error: float = np.inf
    """The least tolerance that the answer meets."""
    iterations: int = 0


def solve_model(model: Model, form: str, options: Options, previous: Outcome | None) -> Outcome:
    """Solves `model`, from the `previous` outcome if that has the same shape."""
    translation = translated(model, form)
    if previous is not None and options.get("start") is None and _fits(previous, translation):
        options = options | {"start": previous.found}
    tolerance, began = float(options.get("tol") or 1e-6), time.monotonic()
    outcome = _solve(translation, options)

    # The tolerance of the library is relative to the translated program. If a constant or a shift
    # makes that much larger than the model, the model needs a smaller one.
    needed = tolerance
    for _ in range(_MOST_REFINEMENTS):
        is_short = outcome.status in ("optimal", "converged") and outcome.error > tolerance
        if not is_short or needed <= _LEAST_TOLERANCE:
            break
        needed = max(needed * tolerance / outcome.error / 2, _LEAST_TOLERANCE)
        again = _remaining(options, outcome, began) | {"tol": needed, "start": outcome.found}
        refined = _solve(translation, again)
        iterations = outcome.iterations + refined.iterations
        if refined.error <= tolerance and refined.status not in ("infeasible", "unbounded"):
            status = "converged" if refined.bound is None else "optimal"
            return replace(refined, status=status, iterations=iterations)
        outcome = replace(refined, iterations=iterations)
    if outcome.status in ("optimal", "converged") and outcome.error > tolerance:
        return replace(outcome, status="stalled")
    if outcome.status == "unbounded" and model.cost.any():
        return _if_feasible(outcome, form, _remaining(options, outcome, began))
    return outcome


def _fits(previous: Outcome, translation: Translation) -> bool:
    old, new = previous.translation, translation
    return (
        np.isfinite(previous.error)
        and (old.is_dual, old.program.cones) == (new.is_dual, new.program.cones)
        and np.array_equal(old.program.relations, new.program.relations)
    )


def _remaining(options: Options, outcome: Outcome, began: float) -> Options:
    """The options for one more solve, with what is left of the limits."""
    left = options.copy()
    if (iterations := options.get("max_iters")) is not None:
        left["max_iters"] = max(int(iterations) - outcome.iterations, 0)
    if (limit := options.get("time_limit")) is not None:
        seconds = _native.seconds(limit) if isinstance(limit, str) else float(limit)
        left["time_limit"] = max(seconds - (time.monotonic() - began), 0.0)
    return left


def _if_feasible(outcome: Outcome, form: str, options: Options) -> Outcome:
    """A ray of descent makes a model unbounded only if the model has a feasible point."""
    model = outcome.translation.model
    without_cost = replace(model, cost=np.zeros_like(model.cost))
    search = solve_model(without_cost, form, options | {"start": None}, None)
    if search.status == "infeasible":
        return search
    is_feasible = search.status in ("optimal", "converged")
    return outcome if is_feasible else replace(outcome, status="infeasible_or_unbounded")


def _solve(translation: Translation, options: Options) -> Outcome:
    model, found = translation.model, solve_conic(translation.program, options)
    answer, status = translation.answer(found), found.status
    dual_value = -float((model.weights * model.shift) @ answer.z)
    if status in ("infeasible", "unbounded"):
        is_infeasible = (status == "infeasible") != translation.is_dual
        if is_infeasible:
            gain, terms = dual_value, (model.weights * np.abs(model.shift)) @ np.abs(answer.z)
        else:
            gain, terms = -float(model.cost @ answer.x), np.abs(model.cost) @ np.abs(answer.x)
        status = "infeasible" if is_infeasible else "unbounded"
        # A ray that gains no more than rounding errors do shows nothing about the model.
        status = status if gain > CANCELLATION * terms else "stalled"
        objective = np.inf if is_infeasible else -np.inf
        return Outcome(translation, found, status, answer, objective, iterations=found.iterations)

    objective = float(model.cost @ answer.x + model.offset)
    # The library's bound on the dual form shows that x is feasible, and not that it is optimal.
    limit = translation.feasible_objective(found) if translation.is_dual else found.bound
    bound = None if limit is None else translation.value(limit) - answer.rounding_error
    lower = dual_value + model.offset - answer.rounding_error if bound is None else bound
    errors = [
        abs(objective - lower) / (1 + abs(objective)) / _GAP_FACTOR,
        _violation(model, answer) / _VIOLATION_FACTOR,
    ]
    if status in ("optimal", "converged"):
        status = "converged" if bound is None else "optimal"
    elif translation.is_dual:
        errors.append(found.infeasibility or 0.0)
    elif bound is None:
        errors.append(np.inf if found.dual_infeasibility is None else found.dual_infeasibility)
    error = float(np.nan_to_num(np.max(errors), nan=np.inf, posinf=np.inf))
    return Outcome(translation, found, status, answer, objective, bound, error, found.iterations)


def _violation(model: Model, answer: Answer) -> float:
    """The largest violation of a constraint by x, relative to the size of its terms."""
    values = model.matrix @ answer.x + model.shift
    size = max(float(np.abs(answer.x).max(initial=0)), 1.0)
    norms: Array = abs(model.matrix) @ np.ones(len(answer.x))
    # A constant row has no scale of its own.
    scales = size * norms + np.where(norms > 0, np.abs(model.shift), _largest(model.shift))
    for _, span in model.spans():
        scales[span] = _largest(scales[span])
    misfits = model.distances(values) if answer.slack is None else np.abs(values - answer.slack)
    return float((misfits / scales).max(initial=0))


def _largest(values: Array) -> float:
    return float(np.abs(values).max(initial=0)) or 1.0

"""Solves a model, and judges the answer in the model's own terms."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _native
from .._hermitian import solve_conic
from .._result import Result
from .._solve import Options
from .._values import Array
from ._elimination import CANCELLATION
from ._model import EPSILON, Model
from ._translation import Answer, Translation, translations

# The library meets each constraint to ten times its tolerance, and a check of its gap from other
# sums needs some room.
_VIOLATION_FACTOR = 10
_GAP_FACTOR = 2

# A program is solved again, to a smaller tolerance, at most this often and down to this one.
_MOST_REFINEMENTS = 3
_LEAST_TOLERANCE = 1e-13

# A stalled run is still close if it meets this tolerance, which is the default of SCS.
_INACCURATE = 1e-4

_SOLVED = ("optimal", "converged")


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
    is_close: bool = False
    """Whether a stalled answer meets a loose tolerance."""

    @property
    def warnings(self) -> list[str]:
        """The warnings of the library that apply to the model, or else why it stalled."""
        if self.status in _SOLVED and self.found.status not in _SOLVED:
            return []
        if self.status == "stalled" and self.found.status != "stalled":
            return [
                "the solution of the translated program does not meet the tolerance in the "
                "problem's own terms; rescale the problem, or use an interior-point solver such "
                "as Clarabel"
            ]
        return self.found.warnings


class _Budget:
    """The user's options, whose limits hold for all the solves of a model together."""

    def __init__(self, options: Options) -> None:
        self.options, self.began, self.iterations = options, time.monotonic(), 0

    def solve(self, translation: Translation, changes: Options) -> Outcome:
        options = self.options | changes
        if self.iterations and (most := options.get("max_iters")) is not None:
            options["max_iters"] = max(int(most) - self.iterations, 0)
        if self.iterations and (limit := options.get("time_limit")) is not None:
            seconds = _native.seconds(limit) if isinstance(limit, str) else float(limit)
            options["time_limit"] = max(seconds - (time.monotonic() - self.began), 0.0)
        found = solve_conic(translation.program, options, is_quiet=True)
        self.iterations += found.iterations
        return _judged(translation, found)


def solve_model(model: Model, form: str, options: Options, previous: Outcome | None) -> Outcome:
    """Solves `model`, from the `previous` outcome if that has the same shape."""
    budget = _Budget(options)
    outcome = _in_either_form(model, form, budget, options.get("start"), previous)
    if outcome.status == "unbounded":
        # A ray of descent makes a model unbounded only if the model has a feasible point.
        without_cost = replace(model, cost=np.zeros_like(model.cost), offset=0.0)
        search = _in_either_form(without_cost, form, budget, None, None)
        if search.status == "infeasible":
            outcome = search
        elif search.status not in _SOLVED:
            outcome = replace(outcome, status="infeasible_or_unbounded")
    is_close = outcome.status == "stalled" and _meets(outcome, _INACCURATE, budget)
    return replace(outcome, iterations=budget.iterations, is_close=is_close)


def _in_either_form(
    model: Model, form: str, budget: _Budget, start: Any, previous: Outcome | None
) -> Outcome:
    stalled = []
    for translation in translations(model, form):
        if start is None and previous is not None and _fits(previous, translation):
            start = previous.found
        outcome, start = _to_tolerance(translation, budget, start), None
        if outcome.status != "stalled":
            return outcome
        stalled.append(outcome)
    return min(stalled, key=lambda outcome: outcome.error)


def _to_tolerance(translation: Translation, budget: _Budget, start: Any) -> Outcome:
    """Solves a program until the model meets the tolerance.

    The tolerance of the library is relative to the program. If a constant or a shift makes the
    numbers of the program much larger than those of the model, the program needs a smaller one.
    """
    outcome = budget.solve(translation, {"start": start})
    needed = tolerance = float(budget.options.get("tol") or 1e-6)
    for _ in range(_MOST_REFINEMENTS):
        is_short = outcome.status in _SOLVED and outcome.error > tolerance
        if not is_short or needed <= _LEAST_TOLERANCE:
            break
        needed = max(needed * tolerance / outcome.error / 2, _LEAST_TOLERANCE)
        outcome = budget.solve(translation, {"tol": needed, "start": outcome.found})
        if _meets(outcome, tolerance, budget):
            return replace(outcome, status="converged" if outcome.bound is None else "optimal")
    is_short = outcome.status in _SOLVED and outcome.error > tolerance
    return replace(outcome, status="stalled") if is_short else outcome


def _meets(outcome: Outcome, tolerance: float, budget: _Budget) -> bool:
    """Whether an answer meets a larger tolerance than it was solved to.

    After a stall, the library is asked again, because only its measures are free of all scales.
    """
    if outcome.error > tolerance or outcome.status != "stalled":
        return outcome.error <= tolerance and outcome.status in _SOLVED
    again = budget.solve(outcome.translation, {"tol": tolerance, "start": outcome.found})
    return again.status in _SOLVED


def _fits(previous: Outcome, translation: Translation) -> bool:
    old, new = previous.translation, translation
    return (
        np.isfinite(previous.error)
        and (old.is_dual, old.program.cones) == (new.is_dual, new.program.cones)
        and np.array_equal(old.program.relations, new.program.relations)
    )


def _judged(translation: Translation, found: Result) -> Outcome:
    """What the result of a program shows about its model."""
    model = translation.model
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
        return Outcome(translation, found, status, answer, objective)

    objective = float(model.cost @ answer.x + model.offset)
    # The library's bound on the dual form shows that x is feasible, and not that it is optimal.
    limit = translation.feasible_objective(found) if translation.is_dual else found.bound
    limit = None if translation.is_altered else limit
    bound = None if limit is None else translation.value(limit) - answer.rounding_error
    lower = dual_value + model.offset - answer.rounding_error if bound is None else bound
    errors = [
        abs(objective - lower) / (1 + abs(objective)) / _GAP_FACTOR,
        _violation(model, answer) / _VIOLATION_FACTOR,
    ]
    if status in _SOLVED:
        status = "converged" if bound is None else "optimal"
    error = float(np.nan_to_num(np.max(errors), nan=np.inf, posinf=np.inf))
    return Outcome(translation, found, status, answer, objective, bound, error)


def _violation(model: Model, answer: Answer) -> float:
    """The largest violation of a constraint by x, relative to the size of its terms."""
    values, sizes = model.matrix @ answer.x + model.shift, abs(model.matrix)
    # A variable that should be zero is as accurate as the largest in a block.
    in_blocks = sizes.indices[sizes.indptr[model.equalities + model.inequalities] :]
    least = np.abs(answer.x[in_blocks]).max(initial=1.0)
    terms = sizes @ np.maximum(np.abs(answer.x), least)
    # A constant row has no scale of its own.
    scales = terms + np.where(terms > 0, np.abs(model.shift), _largest(model.shift))
    for _, span in model.spans():
        scales[span] = _largest(scales[span])
    if answer.slack is not None:
        return float((np.abs(values - answer.slack) / scales).max(initial=0))
    # Multipliers can meet the cones ever more nearly by growing without limit, although no x meets
    # them. Such an x is refused once its rounding errors are as large as the constants.
    misfits = model.distances(values) / scales
    drowned = EPSILON * terms.max(initial=0) / np.abs(model.shift).max() if model.shift.any() else 0
    return float(misfits.max(initial=drowned))


def _largest(values: Array) -> float:
    return float(np.abs(values).max(initial=0)) or 1.0

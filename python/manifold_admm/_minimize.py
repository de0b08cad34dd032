"""`minimize`, and the checks of derivatives."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from . import _native
from ._autodiff import Function
from ._batches import sampling, wrap_batches
from ._functions import Cost, Derivative, backend_of, wrap_constraint, wrap_cost, wrap_terms
from ._progress import status_line
from ._regularizers import Composed, Regularizer
from ._result import SolverWarning
from ._set import Point, Set, as_set
from ._values import Array, as_count, as_limit, as_real

_METHODS = (
    *("lbfgs", "trust-region", "conjugate-gradient", "gradient-descent", "admm", "auto"),
    *("sgd", "adam", "nelder-mead"),
)

# The least time between two updates of the line of progress.
_REFRESH_SECONDS = 0.1


class Iteration(NamedTuple):
    """The state of `minimize` after one iteration. What a solver does not compute is None."""

    nit: int
    fun: float
    gradient_norm: float | None
    infeasibility: float | None
    seconds: float


@dataclass(eq=False, repr=False)
class Minimum:
    """What `minimize` returns. It prints as a summary, pickles, and can be another run's `x0`.

    Attributes:
        x: The best point. If `success`, it is stationary to within the tolerance.
        fun: The cost there, with any regularizer.
        success: Whether x passed the test of stationarity.
        message: Why the run ended.
        nit: The iterations. Under constraints, each is an outer one of the augmented Lagrangian.
        nfev: The calls of the cost, those for finite differences included.
        evaluations: The gradients and the products with the Hessian.
        gradient_norm: That of the Riemannian gradient, of the Lagrangian under constraints, or of
            the projected gradient at a boundary.
        remaining_decrease: What a Newton step from x still promises to gain. It is the measure of
            stationarity, and does not depend on the units of x. A run that a limit ends has none.
        infeasibility: The largest violation of a constraint.
        multipliers: The y of the Lagrangian cost - sum(y * fun), in the order of the constraints,
            and then a subgradient of each term g.of(A).
        history: An `Iteration` for each iteration, if `history=True` asked for them.
    """

    x: Point
    fun: float
    success: bool
    message: str
    nit: int
    nfev: int
    evaluations: int
    solver: str
    gradient_norm: float | None
    remaining_decrease: float | None
    infeasibility: float | None
    multipliers: Array
    seconds: float
    history: list[Iteration] = field(default_factory=list)

    def __repr__(self) -> str:
        rows = {
            "message": self.message,
            "success": self.success,
            "fun": self.fun,
            "gradient_norm": self.gradient_norm,
            "decrease left": self.remaining_decrease,
            "infeasibility": self.infeasibility,
            "nit": self.nit,
            "solver": self.solver,
            "x": _abridged(self.x).replace("\n", "\n" + " " * 15),
        }
        return "\n".join(
            f"{name:>13}: {value}" for name, value in rows.items() if value is not None
        )


def _abridged(x: Point) -> str:
    if isinstance(x, tuple):
        shown = [_abridged(part) for part in x[:3]] + ["..."] * (len(x) > 3)
        return "(" + ",\n".join(shown) + ")"
    return np.array2string(x, precision=6, threshold=20, edgeitems=2)


def minimize(
    set: Any,
    cost: Function,
    gradient: Derivative = None,
    hessian: Derivative = None,
    x0: Point = None,
    method: str = "auto",
    regularizer: Regularizer | Composed | Sequence[Regularizer | Composed | None] | None = None,
    constraints: Mapping[str, Any] | Sequence[Mapping[str, Any]] = (),
    callback: Callable[[Point], object] | None = None,
    seed: int | None = 0,
    *,
    batches: Iterable[Any] | None = None,
    learning_rate: float | None = None,
    tol: float | None = None,
    max_iters: int | None = None,
    time_limit: float | None = None,
    riemannian: bool = False,
    history: bool = False,
    progress: bool = False,
) -> Minimum:
    """Descends from a start to a stationary point of `cost` on `set`, usually a local minimum.

    Args:
        set: A `Set`, such as Sphere(n), Stiefel(n, p) or a `Product`; or your own, as `Set` says.
        cost: cost(x) returns a real number. On a product, x is a tuple.
        gradient: gradient(x) returns the Euclidean gradient, shaped as x. For complex x that is
            df/d(Re x) + 1j * df/d(Im x). None takes finite differences. "autograd", "jax" or
            "torch" differentiates a cost that is written with that package, in double precision,
            and also gives the Hessian and the gradients of constraints.
        hessian: hessian(x, v) returns the Euclidean Hessian at x applied to v. "trust-region" and
            "admm" use it, and take differences of the gradient without it.
        x0: A start in the set, or an earlier `Minimum`. The default is set.random_point(seed).
        method: "lbfgs", "trust-region", "conjugate-gradient" or "gradient-descent" on a manifold;
            "admm" on any set with a projection, if the cost is also defined near the set; or
            "auto", which chooses from the set and from whether there is a `hessian`. On a manifold,
            "sgd" and "adam" step along one of the `batches` at a time, and "nelder-mead" moves by
            values of the cost alone.
        regularizer: A nonsmooth term to add: `L1`, `GroupNorm`, `NuclearNorm`, or any object with
            value(x) and prox(step, x). The solver is then an ADMM for such terms. `term.of(A)` is
            the term of A @ x, for which an augmented Lagrangian runs around `method`. On a product,
            a list has a term or None for each factor; elsewhere a list is a sum.
        constraints: SciPy's dictionaries: {"type": "eq", "fun": f} for f(x) == 0, and "ineq" for
            f(x) >= 0, with an optional "jac" and "args". f returns a number or an array. An
            augmented Lagrangian then runs around `method`.
        callback: callback(x) is called after each iteration. If it raises StopIteration, the run
            ends and returns its best point.
        seed: The seed of the random start. None takes a new start in each call.
        batches: Pieces of the data, such as np.array_split(data, 50). The functions are then
            cost(x, batch) and gradient(x, batch), and the mean of the costs is minimised. An
            iteration of "sgd" or "adam" is one pass over them, in an order that `seed` fixes.
        learning_rate: The first step size of those two. By default it is chosen from the cost.
        tol: The solver's relative tolerance, and the violation allowed in a constraint.
        max_iters, time_limit: Limits, in iterations and seconds. Without them a run ends by itself.
        riemannian: Whether `gradient` and `hessian` return the Riemannian derivatives instead.
        history: Whether to record each iteration in the result.
        progress: Whether to show a line of progress on standard error.

    Returns:
        A `Minimum`, with `x`, `fun`, `success`, `message` and `nit`, even if the run did not
        converge. `check_gradient` finds the usual cause of that.

    Raises:
        ValueError: For a start off the set, a derivative of the wrong shape, or another bad
            argument. An exception in one of your functions is raised as itself.

    >>> from manifold_admm import Sphere
    >>> found = minimize(Sphere(2), lambda x: 3 * x[0] + 4 * x[1])
    >>> found.x.round(6).tolist(), found.success
    ([-0.6, -0.8], True)
    """
    domain, start = start_of(set, x0, seed)
    is_single = isinstance(constraints, Mapping) or not isinstance(constraints, Iterable)
    listed: list[Any] = [constraints] if is_single else list(constraints)
    term, composites = wrap_terms(domain, regularizer, start)
    method = _choose(method, domain, hessian, term is not None)
    if riemannian and (method == "admm" or listed or composites):
        raise ValueError("ADMM, regularizers and constraints need a Euclidean gradient")
    backend = backend_of(gradient, hessian)

    def wrap(cost: Function, gradient: Derivative) -> Cost:
        return wrap_cost(domain, cost, gradient, hessian, riemannian, backend)

    if batches is not None and callable(hessian):
        raise ValueError("a cost over batches takes no hessian")
    functions, parts = (
        (wrap(cost, gradient), [])
        if batches is None
        else wrap_batches(batches, (cost, gradient), wrap)
    )
    problem: dict[str, Any] = {
        "constraints": [wrap_constraint(domain, given, start, backend) for given in listed],
        "regularizer": term,
        "composites": composites,
        "method": method,
    }
    if method in ("sgd", "adam"):
        if listed or riemannian or composites:
            raise ValueError(
                f"{method} needs a Euclidean gradient, and takes no constraints or regularizer"
            )
        problem["sampling"] = sampling(parts, learning_rate, seed)
    elif learning_rate is not None:
        raise ValueError(f"learning_rate is for sgd and adam, not for {method}")
    settings = Settings(callback, tol, max_iters, time_limit, history, progress)
    return run(domain, start, functions, problem, settings, gradient)


def start_of(set: Any, x0: Point, seed: int | None) -> tuple[Set, bytes]:
    """The set, and the entries of the start."""
    x0 = x0.x if isinstance(x0, Minimum) else x0
    domain = as_set(set, x0)
    return domain, domain._pack(domain.random_point(seed) if x0 is None else x0, "x0")


class Settings(NamedTuple):
    callback: Callable[[Point], object] | None
    tol: float | None
    max_iters: int | None
    time_limit: float | None
    history: bool
    progress: bool


def run(
    domain: Set,
    start: bytes,
    functions: Cost,
    problem: Mapping[str, Any],
    settings: Settings,
    gradient: Derivative,
) -> Minimum:
    """Runs a solver. `problem` has its method, and whatever else there is besides the cost."""
    callback, tol, max_iters, time_limit, history, progress = settings
    iterations: list[Iteration] = []
    shown_at, is_stopped = -math.inf, False

    def observe(x: bytearray, record: bytearray) -> bool:
        nonlocal shown_at, is_stopped
        nit, fun, *residuals, seconds = np.frombuffer(record).tolist()
        norm, infeasibility = (None if math.isnan(value) else value for value in residuals)
        if history:
            iterations.append(Iteration(int(nit), fun, norm, infeasibility, seconds))
        if progress and seconds >= shown_at + _REFRESH_SECONDS:
            shown_at = seconds
            slope = "" if norm is None else f", gradient {norm:.1e}"
            show(f"iteration {nit:.0f}: {fun:.10g}{slope}, {seconds:.1f} s")
        try:
            if callback is not None:
                callback(domain._unpack(x))
        except StopIteration:
            is_stopped = True
        return is_stopped

    calls = 0

    def counted(x: bytearray) -> Any:
        nonlocal calls
        calls += 1
        return functions.value(x)

    request = {
        "cost": functions._replace(value=counted),
        "constraints": [],
        "regularizer": None,
        **problem,
        "callback": observe if callback is not None or history or progress else None,
        "tol": None if tol is None else as_real(tol, "tol"),
        "max_iters": None if max_iters is None else as_count(max_iters, "max_iters"),
        "time_limit": None if time_limit is None else as_limit(time_limit, "time_limit"),
    }
    with _explaining(domain, gradient), status_line() as show:
        found = _native.minimize(domain._handle, start, request)
    has_moved = found["x"] != start
    found.update(x=domain._unpack(found["x"]), multipliers=np.array(found["multipliers"]))
    if is_stopped and not found["success"]:
        found["message"] = "the callback raised StopIteration"
    elif found["success"] and found["nit"] <= 1 and not has_moved:
        found["message"] += " at the start, which is stationary but need not be a minimum"
    elif found["message"] == _native.STALLED and callable(gradient) and "fit" not in problem:
        found["message"] += "; check_gradient shows whether the gradient is wrong"
    return Minimum(**found, nfev=calls, history=iterations)


@contextmanager
def _explaining(set: Set, gradient: Derivative) -> Iterator[None]:
    """Adds a note to the errors of a cost that is written as for another package."""
    try:
        yield
    except TypeError as error:
        if "required positional argument" in str(error):
            error.add_note(f"A point of {set!r} is one argument: an array, or a tuple of them.")
        elif gradient == "autograd" and "ArrayBox" in str(error):
            error.add_note("Write the cost with autograd.numpy in place of numpy.")
        raise


def _choose(method: str, set: Set, hessian: Derivative, has_term: bool) -> str:
    """The method to run."""
    if method not in _METHODS:
        raise ValueError(f"method must be one of {', '.join(_METHODS)}; it is {method!r}")
    if has_term:
        if method not in ("lbfgs", "auto", "admm"):
            raise ValueError(f"a regularizer is solved by ADMM, not by {method}")
        return "admm"
    if method == "auto":
        if not set._handle.is_manifold():
            return "admm"
        return "lbfgs" if hessian is None else "trust-region"
    if hessian is not None and method not in ("trust-region", "admm"):
        message = f"{method} does not use the hessian; method='trust-region' does"
        warnings.warn(message, SolverWarning, stacklevel=3)
    return method


@dataclass(frozen=True, repr=False)
class Check:
    """The outcome of a check of derivatives. It is true if it `passed`, and prints its `report`."""

    passed: bool
    report: str

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.report.rstrip()


def check_gradient(
    set: Any,
    cost: Function,
    gradient: Function | str,
    x: Point = None,
    *,
    riemannian: bool = False,
    seed: int = 0,
) -> Check:
    """Compares `gradient` with differences of `cost` at x, or at a random point.

    The arguments are those of `minimize`. The report names the likely mistake, such as a constant
    factor or a conjugate. On a set without tangent spaces, every direction is tested.

    >>> from manifold_admm import Sphere
    >>> check_gradient(Sphere(3), lambda x: (x**3).sum(), lambda x: 2 * x**2).passed
    False
    """
    return _check(set, cost, gradient, None, x, riemannian, seed)


def check_hessian(
    set: Any,
    cost: Function,
    gradient: Function | str,
    hessian: Derivative = None,
    x: Point = None,
    *,
    riemannian: bool = False,
    seed: int = 0,
) -> Check:
    """Checks `hessian` as `check_gradient` checks a gradient. Check that first."""
    if hessian is None and not isinstance(gradient, str):
        raise ValueError("there is no hessian to check")
    return _check(set, cost, gradient, hessian or gradient, x, riemannian, seed)


def _check(
    set: Any,
    cost: Function,
    gradient: Derivative,
    hessian: Derivative,
    x: Point,
    riemannian: bool,
    seed: int,
) -> Check:
    if gradient is None:
        raise ValueError("there is no gradient to check")
    domain = as_set(set, x)
    point = domain._pack(domain.random_point(seed) if x is None else x, "x")
    functions = wrap_cost(
        domain, cost, gradient, hessian, riemannian, backend_of(gradient, hessian)
    )
    native = domain._handle
    if not native.is_manifold():
        native = _native.Set.named("Euclidean", [len(point) // 8], False)
    return Check(*_native.check(native, point, functions, hessian is not None))

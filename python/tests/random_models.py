"""Seeded CVXPY problems of every kind that the solver takes, and a check of their solutions."""

import cvxpy as cp
import numpy as np


def symmetric(rng, n, is_complex=False):
    a = rng.normal(size=(n, n)) + (1j * rng.normal(size=(n, n)) if is_complex else 0)
    return a + a.conj().T


def definite(rng, n, is_complex=False):
    a = symmetric(rng, n, is_complex)
    square = a @ a / n
    return (square + square.conj().T) / 2 + 0.1 * np.eye(n)


def inner(a, x):
    product = cp.sum(cp.multiply(a.conj(), x))
    return cp.real(product) if product.is_complex() else product


def measured(rng, x, point, count, scale):
    """Equalities and inequalities that `point` meets, each multiplied by `scale()`."""
    constraints = []
    for _ in range(count):
        a = scale() * symmetric(rng, len(point), np.iscomplexobj(point))
        value, margin = np.vdot(a, point).real, abs(a).max() * rng.random()
        choices = [inner(a, x) == value, inner(a, x) <= value + margin, inner(a, x) >= value]
        constraints.append(choices[rng.integers(3)])
    return constraints


def standard(rng, scale):
    n = rng.integers(2, 8)
    x = cp.Variable((n, n), PSD=True)
    constraints = measured(rng, x, scale() * definite(rng, n), n, scale)
    return cp.Minimize(inner(scale() * definite(rng, n), x) + rng.normal()), constraints


def shifted(rng, scale):
    """The cone is a scaled and shifted copy of a variable that is not declared symmetric."""
    n = rng.integers(2, 7)
    x, floor = cp.Variable((n, n)), symmetric(rng, n)
    constraints = measured(rng, x, floor + definite(rng, n), n, scale)
    constraints += [0.3 * scale() * (x - floor) >> 0, *[x == x.T] * rng.integers(2)]
    return cp.Maximize(-inner(scale() * definite(rng, n), x)), constraints


def hermitian(rng, scale):
    n = rng.integers(2, 6)
    x = cp.Variable((n, n), hermitian=True)
    constraints = measured(rng, x, definite(rng, n, True), n, scale)
    return cp.Minimize(inner(scale() * definite(rng, n, True), x)), [x >> 0, *constraints]


def doubly_nonnegative(rng, scale):
    n = rng.integers(3, 8)
    x = cp.Variable((n, n), PSD=True)
    size = [cp.diag(x) == scale(), cp.trace(x) == scale()][rng.integers(2)]
    zeros = [x[0, 1] == 0] * rng.integers(2)
    return cp.Minimize(inner(scale() * symmetric(rng, n), x)), [scale() * x >= 0, size, *zeros]


def blocks_and_scalars(rng, scale):
    n, k = rng.integers(2, 6, 2)
    x, y = cp.Variable((n, n), PSD=True), cp.Variable((k, k), PSD=True)
    positive, free = cp.Variable(3, nonneg=True), cp.Variable(2)
    x0, y0, positive0, free0 = definite(rng, n), definite(rng, k), rng.random(3), rng.normal(size=2)
    constraints = []
    for _ in range(6):
        a, b, c, d = symmetric(rng, n), symmetric(rng, k), rng.normal(size=3), rng.normal(size=2)
        value = np.vdot(a, x0) + np.vdot(b, y0) + c @ positive0 + d @ free0
        form, weight = inner(a, x) + inner(b, y) + c @ positive + d @ free, scale()
        constraints.append(weight * form == weight * value)
    return cp.Minimize(scale() * (cp.trace(x) + cp.trace(y) + cp.sum(positive))), constraints


def matrix_inequality(rng, scale):
    n, k, is_complex = rng.integers(4, 9), rng.integers(1, 5), rng.random() < 0.3
    y, inside = cp.Variable(k), definite(rng, n, is_complex)
    terms = [scale() * symmetric(rng, n, is_complex) for _ in range(k)]
    cost = np.array([np.vdot(term, inside).real for term in terms])
    pencil = definite(rng, n, is_complex) + sum(y[j] * terms[j] for j in range(k))
    extra = [[], [cp.sum(y) == 0], [y >= -0.1], [cp.abs(y) <= 1e6]][rng.integers(4)]
    return cp.Minimize(scale() * cost @ y), [pencil >> 0, *extra]


def largest_eigenvalue(rng, scale):
    n = rng.integers(3, 9)
    y = cp.Variable(n)
    matrix = scale() * symmetric(rng, n) + cp.diag(y)
    return cp.Minimize(cp.lambda_max(matrix)), [scale() * cp.sum(y) == 0]


def norms(rng, scale):
    m, n = rng.integers(2, 5, 2)
    x, target = cp.Variable((m, n)), scale() * rng.normal(size=(m, n))
    distance = cp.vec(x - target, order="F")
    second = [cp.norm1(distance), cp.norm2(distance), cp.norm_inf(distance)][rng.integers(3)]
    return cp.Minimize([cp.normNuc, cp.sigma_max][rng.integers(2)](x) + 0.7 * second), []


def linear(rng, scale):
    m, n = rng.integers(1, 5), rng.integers(5, 10)
    x, point = cp.Variable(n), rng.random(n)
    a = np.array([scale() * rng.normal(size=n) * (rng.random(n) < 0.7) for _ in range(m)])
    a = np.vstack([a, a[0] * 0.3])
    b = rng.normal(size=(2 * n, n))
    limits = [[x >= 0], [x >= -1, x <= 2], [cp.abs(b @ (x - point)) <= 1]][rng.integers(3)]
    return cp.Minimize(scale() * rng.random(n) @ x), [a @ x == a @ point, *limits]


def second_order(rng, scale):
    m, n = rng.integers(3, 9), rng.integers(2, 6)
    x, a, b = cp.Variable(n), rng.normal(size=(m, n)), rng.normal(size=m)
    residuals, ratio = a @ x - b, cp.quad_over_lin(a @ x - b, x[0] + 2) + x[0]
    losses = [cp.norm2(residuals), cp.sum_squares(residuals), cp.sum(cp.square(residuals)), ratio]
    loss = losses[rng.integers(4)]
    return cp.Minimize(scale() * loss), [[], [x >= 0], [cp.norm2(x) <= 0.5]][rng.integers(3)]


FEASIBLE = [
    standard,
    shifted,
    hermitian,
    doubly_nonnegative,
    blocks_and_scalars,
    matrix_inequality,
    largest_eigenvalue,
    norms,
    linear,
    second_order,
]


def infeasible(rng, scale):
    """A feasible problem, whose objective is asked to be better than its optimum."""
    objective, constraints = FEASIBLE[rng.integers(len(FEASIBLE))](rng, lambda: 1.0)
    sign = 1 if isinstance(objective, cp.Minimize) else -1
    least = sign * cp.Problem(objective, constraints).solve(solver=cp.CLARABEL)
    weight = scale()
    beyond = weight * sign * objective.expr <= weight * (least - 0.2 * (1 + abs(least)))
    return objective if rng.integers(2) else cp.Minimize(0), [*constraints, beyond]


def unbounded(rng, scale):
    """Every constraint is orthogonal to a semidefinite direction along which the cost falls."""
    n = rng.integers(3, 7)
    x, direction, point = cp.Variable((n, n), PSD=True), definite(rng, n), definite(rng, n)
    constraints = []
    for _ in range(n):
        a = symmetric(rng, n)
        a = scale() * (a - direction * np.vdot(a, direction) / np.vdot(direction, direction))
        constraints.append(inner(a, x) == np.vdot(a, point))
    return cp.Maximize(inner(scale() * direction, x)), constraints


KINDS = [*FEASIBLE, infeasible, unbounded]


def problem_of(kind, seed, decades=0):
    """A problem whose parts are scaled by up to `decades` powers of ten, either way."""
    rng, scales = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    return cp.Problem(*kind(rng, lambda: 10 ** scales.uniform(-decades, decades)))


def dual_objective_error(problem):
    """How far the dual values are from optimal, if the problem is affine in plain variables.

    The Lagrangian must have the optimal value at every point, and the dual values must lie in
    their cones. Gives None for a problem with attributes or atoms that hide constraints.
    """
    hides = any(it.attributes[key] for it in problem.variables() for key in ("PSD", "nonneg"))
    parts = [problem.objective.expr, *(it.expr for it in problem.constraints)]
    if hides or not all(part.is_affine() for part in parts):
        return None
    rng, sign = np.random.default_rng(0), 1 if isinstance(problem.objective, cp.Minimize) else -1
    optimum, saved = sign * problem.value, [it.value for it in problem.variables()]
    for it in problem.variables():
        step = rng.normal(size=it.shape) + (
            1j * rng.normal(size=it.shape) if it.is_complex() else 0
        )
        it.value = it.project(it.value + step * np.abs(it.value).max())
    terms, outside = [sign * problem.objective.value], 0.0
    for constraint in problem.constraints:
        dual, value = constraint.dual_value, constraint.expr.value
        is_matrix = isinstance(constraint, cp.constraints.PSD)
        terms.append((-1 if is_matrix else 1) * np.vdot(dual, value).real)
        if not isinstance(constraint, cp.constraints.Equality):
            least = np.linalg.eigvalsh(dual)[0] if is_matrix else np.min(dual)
            outside = max(outside, -least * np.abs(value).max())
    for it, value in zip(problem.variables(), saved, strict=True):
        it.value = value
    return max(abs(sum(terms) - optimum), outside) / (1 + np.abs(terms).sum())

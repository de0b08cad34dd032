"""The solver for CVXPY, against closed forms, Clarabel and CVXPY's own tests of a solver."""

import contextlib
import pickle
import warnings

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as standard
from random_models import KINDS, dual_objective_error, problem_of, symmetric

import manifold_admm as ma
from manifold_admm.cvxpy import Solver

PENTAGON = np.roll(np.eye(5), 1, axis=1)
PENTAGON_CUT = 2.5 * (1 + np.cos(np.pi / 5))


def solved(objective, constraints, **keywords):
    problem = cp.Problem(objective, constraints)
    problem.solve(solver=Solver(), **keywords)
    return problem, problem.solver_stats.extra_stats


def cut(x, weights=PENTAGON):
    return cp.Maximize(cp.sum(cp.multiply(weights + weights.T, 1 - x)) / 4)


def by_clarabel(problem):
    with warnings.catch_warnings(action="ignore"):
        problem.solve(solver=cp.CLARABEL)
    return problem


@pytest.mark.filterwarnings("ignore:The problem has an expression with dimension")
@pytest.mark.parametrize(
    "check",
    [
        *(
            getattr(standard.StandardTestSDPs, f"test_sdp_{k}")
            for k in ["1min", "1max", "2", "batched"]
        ),
        *(getattr(standard.StandardTestLPs, f"test_lp_{k}") for k in range(7)),
        *(
            getattr(standard.StandardTestSOCPs, f"test_socp_{k}")
            for k in [0, 1, 2, "3ax0", "3ax1", 4]
        ),
        standard.StandardTestQPs.test_qp_0,
        *(
            getattr(standard.StandardTestInfeasibleProblems, f"test_{name}")
            for name in ["lp_ineq_constraints", "lp_eq_constraints", "soc", "psd_cone"]
        ),
    ],
    ids=lambda check: check.__name__,
)
def test_the_standard_tests_of_cvxpy_pass(check):
    check(Solver())


@pytest.mark.parametrize("form", ["auto", "primal", "dual"])
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_random_problems_agree_with_clarabel(kind, form):
    for seed in range(3):
        ours, theirs = problem_of(kind, seed), by_clarabel(problem_of(kind, seed))
        ours.solve(solver=Solver(form))
        assert ours.status == theirs.status.removesuffix("_inaccurate")
        if ours.status == cp.OPTIMAL:
            assert_same_optimum(ours, theirs)
            assert (dual_objective_error(ours) or 0) <= 1e-4


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_badly_scaled_problems_get_no_false_status_or_bound(kind):
    expected = kind.__name__ if kind.__name__ in (cp.INFEASIBLE, cp.UNBOUNDED) else cp.OPTIMAL
    statuses = []
    for seed in range(3, 7):
        ours, theirs = problem_of(kind, seed, decades=3), problem_of(kind, seed, decades=3)
        try:
            ours.solve(solver=Solver())
        except cp.SolverError:
            continue
        statuses.append(ours.status)
        theirs.solve(solver=cp.CLARABEL)
        if ours.status == theirs.status == cp.OPTIMAL:
            assert_same_optimum(ours, theirs)
    assert set(statuses) & {cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED} == {expected}


def assert_same_optimum(ours, theirs):
    result, size = ours.solver_stats.extra_stats, 1 + abs(theirs.value)
    assert ours.value == pytest.approx(theirs.value, abs=5e-5 * size)
    assert (result.status == "optimal") == (result.bound is not None)
    if result.bound is not None:
        sign = 1 if isinstance(ours.objective, cp.Minimize) else -1
        assert -1e-5 * size <= sign * (result.bound - theirs.value) <= 2e-7 * size


def test_the_bound_has_the_sense_and_the_constant_of_the_objective():
    solver, x = Solver(), cp.Variable((5, 5), PSD=True)
    highest = cp.Problem(cut(x), [cp.diag(x) == 1])
    lowest = cp.Problem(cp.Minimize(7 - cut(x).expr), [cp.diag(x) == 1])
    for problem in (highest, lowest, highest):
        problem.solve(solver=solver)
    upper, lower = (problem.solver_stats.extra_stats for problem in (highest, lowest))
    assert PENTAGON_CUT <= upper.bound <= PENTAGON_CUT + 1e-5
    assert PENTAGON_CUT <= 7 - lower.bound <= PENTAGON_CUT + 1e-5
    assert upper.objective == upper.report["objective"] == pytest.approx(highest.value)
    assert (upper.status, upper.certificate) == ("optimal", "proved") and "4.5225" in str(upper)
    assert pickle.loads(pickle.dumps(highest.solution)).opt_val == upper.objective


@pytest.mark.parametrize(
    "constraints_of",
    [
        lambda x: [x >> 0, cp.diag(x) == 1],
        lambda x: [x >> 0, x == x.T, cp.diag(x) == 1, x <= 1, x >= -1],
        lambda x: [3 * x >> 0, cp.diag(x) == 1, 2 * x[0, 0] == 2, cp.trace(x) == 5],
        lambda x: [x >> 0, cp.diag(x) == 1, cp.diag(x) <= np.inf, cp.diag(x) >= 0],
        lambda x: [x >> 0, cp.diag(x)[1:] == cp.diag(x)[:-1], cp.trace(x) == 5],
    ],
)
def test_a_fixed_diagonal_gets_the_sweeps_however_it_is_written(constraints_of):
    x = cp.Variable((5, 5))
    _, result = solved(cut(x), constraints_of(x))
    assert result.method == ma.sdp(PENTAGON).method and len(result.multipliers) == 5
    assert PENTAGON_CUT <= result.bound <= PENTAGON_CUT + 1e-5
    assert np.allclose(x.value, x.value.T) and np.allclose(np.diag(x.value), 1)


@pytest.mark.parametrize("form", ["primal", "dual"])
def test_data_that_is_symmetric_or_dependent_only_to_rounding_counts_as_such(form):
    rng = np.random.default_rng(0)
    cost, metric = symmetric(rng, 6), np.eye(6) + 1e-8 * symmetric(rng, 6)
    cost[0, 1] = cost[1, 0] = 1e-9
    least = np.linalg.eigvalsh(cost)[0]
    cost, metric = (a + 1e-16 * rng.normal(size=(6, 6)) for a in (cost, metric))
    x = cp.Variable((6, 6))
    sizes = [cp.trace(metric @ x) == 1, cp.trace(0.3 * metric @ x) == 0.1 + 0.2]
    problem, _ = solved(cp.Minimize(cp.trace(cost @ x)), [x >> 0, *sizes], form=form)
    assert problem.value == pytest.approx(least, rel=1e-5) and np.allclose(x.value, x.value.T)


def test_a_coefficient_that_is_taken_for_zero_gives_no_false_bound():
    # The cost is X[0, 0] + s / 2**36, whose least value is -1.
    x, s, t = cp.Variable((2, 2), PSD=True), cp.Variable(), cp.Variable()
    cost = x[0, 0] + (1 + 2.0**-36) * s - t
    problem = cp.Problem(cp.Minimize(cost), [s == t, s >= -(2.0**36), s <= 0])
    problem.solve(solver=Solver())
    bound = problem.solver_stats.extra_stats.bound
    assert bound is None or bound <= -1


def test_a_small_model_takes_the_form_that_proves_a_bound():
    x = cp.Variable((8, 8), PSD=True)
    distance = cp.Minimize(cp.norm(x - 2 * np.eye(8), "fro"))
    _, result = solved(distance, [cp.diag(x) == 1])
    assert np.sqrt(8) - 1e-4 <= result.bound <= np.sqrt(8)
    _, result = solved(distance, [cp.diag(x) == 1], form="dual")
    assert result.bound is None and 'form="primal"' in str(result)


def test_a_matrix_inequality_is_solved_by_its_dual():
    # The largest eigenvalue of a cycle is 2, and its symmetry makes y = 0 optimal.
    y, cycle = cp.Variable(21), np.roll(np.eye(21), 1, axis=1)
    largest = cp.lambda_max(cycle + cycle.T + cp.diag(y))
    _, result = solved(cp.Minimize(largest), [cp.sum(y) == 0])
    assert len(result.multipliers) == 21 and "dual" in str(result)
    assert 2 - 1e-5 <= result.bound <= 2 and np.allclose(y.value, 0, atol=1e-3)


def test_the_dual_form_claims_no_bound_that_it_has_not_proved():
    problem = problem_of(next(it for it in KINDS if it.__name__ == "standard"), 1)
    problem.solve(solver=Solver("dual"))
    result = problem.solver_stats.extra_stats
    assert (problem.status, result.status) == (cp.OPTIMAL, "converged")
    assert (result.bound, result.certificate) == (None, "none")


def test_nonnegative_entries_become_one_cone_with_symmetric_dual_values():
    # Without X >= 0 the minimum would be -6, at the vectors of a triangle.
    x = cp.Variable((3, 3), PSD=True)
    signs = x >= 0
    _, result = solved(
        cp.Minimize(2 * (cp.sum(x) - cp.trace(x))), [signs, cp.diag(x) == 1], tol=1e-7
    )
    assert len(result.multipliers) == 3 and -1e-5 <= result.bound <= 0
    assert np.allclose(signs.dual_value, 2 * (1 - np.eye(3)), atol=1e-3)


def test_the_variables_of_a_norm_are_eliminated_so_that_its_bound_is_proved():
    x, target = cp.Variable((3, 3)), np.diag([3.0, -1.0, 0.0])
    _, result = solved(cp.Minimize(cp.normNuc(x) + 2 * cp.sum(cp.abs(x - target))), [])
    assert 4 - 1e-4 <= result.bound <= 4 and np.allclose(x.value, target, atol=1e-4)


def test_phase_lift_recovers_its_signal_although_its_data_is_hermitian_only_to_rounding():
    rng = np.random.default_rng(0)
    rows, signal = rng.normal(size=(40, 7, 2)) @ [1, 1j], rng.normal(size=(7, 2)) @ [1, 1j]
    x = cp.Variable((7, 7), hermitian=True)
    lifted = [np.outer(row, row.conj()) * (1 + 1e-16j) for row in rows]
    seen = [
        cp.trace(a @ x) == abs(row.conj() @ signal) ** 2
        for a, row in zip(lifted, rows, strict=True)
    ]
    _, result = solved(cp.Minimize(cp.real(cp.trace(x))), [x >> 0, *seen])
    energy = np.vdot(signal, signal).real
    assert len(result.multipliers) == 40 and energy * (1 - 1e-5) <= result.bound <= energy
    assert np.allclose(x.value, np.outer(signal, signal.conj()), atol=1e-3)


@pytest.mark.parametrize("form", ["primal", "dual"])
def test_a_large_sum_of_squares_is_well_conditioned_and_has_its_dual_values(form):
    # The cone says that u @ u <= t, and its dual values follow from the gradient at u = target.
    u, t, target = cp.Variable(2), cp.Variable(), np.array([300.0, 400.0])
    cone = cp.SOC(t + 1, cp.hstack([t - 1, 2 * u]))
    problem, _ = solved(cp.Minimize(t), [cone, u == target], form=form)
    assert problem.value == pytest.approx(500**2, rel=1e-5)
    expected = [(1 + 500**2) / 2, (1 - 500**2) / 2, *-target]
    assert np.allclose(np.append(*cone.dual_value), expected, rtol=1e-2)


@pytest.mark.parametrize("limit", [1e2, 1e6, 1e12])
def test_a_loose_limit_costs_no_accuracy(limit):
    x = cp.Variable(3)
    rows = np.array([[1.0, 2, 0], [0, 1, 3], [4, 0, 1]])
    solved(cp.Minimize(cp.sum(rows @ x)), [rows @ x >= rows @ [1, 2, 3], x >= -limit])
    assert np.allclose(x.value, [1, 2, 3], atol=1e-4)


def test_the_tolerance_is_relative_to_the_objective_with_its_constant():
    weights, x = np.abs(symmetric(np.random.default_rng(0), 20)), cp.Variable((20, 20), PSD=True)
    _, plain = solved(cut(x, weights), [cp.diag(x) == 1], tol=1e-10)
    shifted = cp.Maximize(cut(x, weights).expr - plain.bound)
    problem, result = solved(shifted, [cp.diag(x) == 1], tol=1e-4, time_limit="1m")
    assert problem.status == cp.OPTIMAL and -2e-4 <= problem.value <= result.bound <= 2e-4


def test_an_unbounded_problem_has_a_ray():
    x = cp.Variable((2, 2), PSD=True)
    problem, result = solved(cp.Maximize(x[0, 1]), [x[0, 0] == 4 * x[1, 1]])
    assert (problem.status, problem.value, result.objective) == (cp.UNBOUNDED, np.inf, np.inf)
    first, between, last = result.ray / result.ray[2]
    assert first == pytest.approx(4, abs=1e-4) and 0 < between <= 2.0001 * last


@pytest.mark.parametrize("form", ["primal", "dual"])
def test_a_ray_of_descent_does_not_make_an_infeasible_problem_unbounded(form):
    x, t = cp.Variable((2, 2), PSD=True), cp.Variable()
    problem, _ = solved(cp.Minimize(t), [cp.diag(x) == 1, x[0, 1] == 2, t <= 0], form=form)
    assert problem.status == cp.INFEASIBLE


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("form", ["primal", "dual"])
def test_an_ill_posed_problem_is_not_called_solved(form):
    # X[0, 1] = 1 needs X[0, 0] > 0, but a huge X[1, 1] makes the violation as small as one likes.
    x = cp.Variable((2, 2), PSD=True)
    problem = cp.Problem(cp.Minimize(0), [x[0, 0] == 0, x[0, 1] == 1])
    with contextlib.suppress(cp.SolverError):
        problem.solve(solver=Solver(form))
    assert problem.status in (None, cp.INFEASIBLE)
    assert problem.solver_stats.extra_stats.status in ("stalled", "infeasible")


def test_a_problem_that_elimination_solves_has_its_values_and_dual_values():
    x = cp.Variable(2)
    fixed = x == [1, 2]
    problem, result = solved(cp.Maximize(x @ [3, 4]), [fixed, cp.sum(x) <= 3])
    assert problem.value == 11 <= result.bound and np.allclose(fixed.dual_value, [3, 4])
    assert solved(cp.Minimize(0), [fixed, cp.sum(x) <= 2.9])[0].status == cp.INFEASIBLE


def lovasz_problem(n=30):
    rows, columns = np.nonzero(np.triu(np.random.default_rng(0).random((n, n)) < 0.3, 1))
    x, trace = cp.Variable((n, n), PSD=True), cp.Parameter(value=1.0)
    return cp.Problem(cp.Maximize(cp.sum(x)), [cp.trace(x) == trace, x[rows, columns] == 0]), trace


@pytest.mark.parametrize("limit", [{"max_iters": 1}, {"max_rank": 1}], ids=str)
def test_a_limit_is_not_reported_as_optimal(limit):
    problem, _ = lovasz_problem()
    optimum = problem.solve(solver=cp.CLARABEL)
    with pytest.warns(UserWarning):
        problem.solve(solver=Solver(), **limit)
    assert problem.status == cp.USER_LIMIT and problem.solver_stats.extra_stats.bound >= optimum


def test_a_second_solve_starts_from_the_first(tmp_path):
    problem, trace = lovasz_problem()
    first = problem.solve(solver=Solver())
    cold, trace.value = problem.solver_stats, 1.001
    assert problem.solve(solver=Solver()) == pytest.approx(1.001 * first, rel=1e-5)
    assert problem.solver_stats.num_iters < cold.num_iters
    cold.extra_stats.save(tmp_path / "start.npz")
    for start in (cold.extra_stats, tmp_path / "start.npz"):
        problem.solve(solver=Solver(), warm_start=False, start=start)
        assert problem.solver_stats.num_iters < cold.num_iters


def test_only_a_verbose_solve_prints(capsys):
    problem, _ = lovasz_problem(8)
    problem.solve(solver=Solver())
    assert capsys.readouterr() == ("", "")
    problem.solve(solver=Solver(), solver_verbose=True)
    assert "primal form" in capsys.readouterr().out


def test_what_the_solver_cannot_do_is_refused():
    x, positive = cp.Variable(), cp.Variable(pos=True)
    plain = cp.Problem(cp.Minimize(x), [x >= 0])
    with pytest.raises(TypeError, match="no keyword 'eps'"):
        plain.solve(solver=Solver(), eps=1e-3)
    with pytest.raises(ValueError, match="form must be"):
        Solver("both")
    with pytest.raises(cp.SolverError, match="cannot solve"):
        cp.Problem(cp.Minimize(cp.exp(x) - x)).solve(solver=Solver())
    with pytest.raises(cp.SolverError, match="cannot solve"):
        cp.Problem(cp.Minimize(positive), [positive >= 2]).solve(solver=Solver(), gp=True)

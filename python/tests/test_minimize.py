import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import manifold_admm as ma

RIEMANNIAN = ["lbfgs", "trust-region", "conjugate-gradient", "gradient-descent"]
A = np.diag([1.0, 2.0, 3.0, 4.0]) + 0.3
EIGEN = (ma.Sphere(4), lambda x: x @ A @ x, lambda x: 2 * A @ x)
LEAST = np.linalg.eigvalsh(A)[0]

CLOSED = [
    ma.Euclidean((2, 3)),
    ma.Euclidean(3, complex=True),
    ma.Sphere((2, 2)),
    ma.Sphere(3, complex=True),
    ma.ComplexCircle(3),
    ma.Stiefel(4, 2),
    ma.Stiefel(4, 2, complex=True),
    ma.SpecialOrthogonal(3),
    ma.Unitary(2),
    ma.SpecialEuclidean(2),
    ma.Oblique(4, 3),
    ma.StiefelProduct(2, 2, 3),
    ma.Power(ma.SpecialOrthogonal(3), 2),
    ma.Power(ma.SpecialEuclidean(2), 2),
    ma.Product(ma.Sphere(3), ma.Product(ma.ComplexCircle(2), ma.Stiefel(3, 2))),
]
OPEN = [
    ma.SymmetricPositiveDefinite(3),
    ma.Hyperbolic(2),
    ma.OpenSimplex(3),
    ma.FixedRank(5, 4, 2),
    ma.Product(ma.FixedRank(3, 4, 1), ma.Sphere(2)),
]
QUOTIENTS = [
    ma.Grassmann(4, 2),
    ma.Grassmann(4, 2, complex=True),
    ma.PositiveSemidefinite(4, 2),
    ma.PositiveSemidefinite(4, 2, complex=True),
]
EDGED = [
    ma.Ball(3, 2.0),
    ma.Bounds([0, -np.inf], 1),
    ma.Simplex(3),
    ma.NonnegativeSphere((2, 2)),
    ma.Product(ma.Ball(2), ma.Sphere(3)),
]


def each(function, *points):
    if isinstance(points[0], tuple):
        return tuple(each(function, *parts) for parts in zip(*points, strict=True))
    return function(*points)


def flat(point):
    return (
        np.concatenate([flat(part) for part in point])
        if isinstance(point, tuple)
        else point.ravel()
    )


def distance_to(target):
    return (
        lambda x: np.linalg.norm(flat(x) - flat(target)) ** 2,
        lambda x: each(lambda a, b: 2 * (a - b), x, target),
    )


@pytest.mark.parametrize(
    ("set", "method"),
    [(set, method) for set in CLOSED + OPEN for method in RIEMANNIAN]
    + [(set, "admm") for set in CLOSED + EDGED],
    ids=str,
)
def test_the_point_of_a_set_nearest_to_one_of_its_points_is_that_point(set, method):
    target = set.random_point(5)
    found = ma.minimize(set, *distance_to(target), method=method)
    assert found.success and np.allclose(flat(found.x), flat(target), atol=1e-5)


@pytest.mark.parametrize("set", QUOTIENTS, ids=str)
def test_a_quotient_recovers_a_gram_matrix(set):
    def gram(y):
        return y @ y.conj().T

    target = gram(set.random_point(5))
    found = ma.minimize(
        set, lambda y: np.linalg.norm(gram(y) - target) ** 2, lambda y: 4 * (gram(y) - target) @ y
    )
    assert np.allclose(gram(found.x), target, atol=1e-6)


@pytest.mark.parametrize("set", CLOSED + OPEN, ids=str)
def test_derivatives_are_converted_on_every_manifold(set):
    cost, gradient = distance_to(set.random_point(5))
    assert ma.check_gradient(set, cost, gradient)
    assert ma.check_hessian(set, cost, gradient, lambda x, v: each(lambda part: 2 * part, v))
    assert not ma.check_hessian(set, cost, gradient, lambda x, v: v)


@pytest.mark.parametrize("set", CLOSED + OPEN + QUOTIENTS + EDGED, ids=str)
def test_sets_pickle(set):
    assert np.array_equal(
        flat(pickle.loads(pickle.dumps(set)).random_point(0)), flat(set.random_point(0))
    )


def test_the_geometry_of_the_sphere_has_its_closed_forms():
    sphere, (x, y, z) = ma.Sphere(3), np.eye(3)
    assert sphere.dimension == 2 and sphere.distance(x, y) == pytest.approx(np.pi / 2)
    assert np.allclose(sphere.log(x, y), np.pi / 2 * y) and np.allclose(
        sphere.exp(x, np.pi * z), -x
    )
    assert np.allclose(sphere.retract(x, y), (x + y) / np.sqrt(2))
    assert np.allclose(sphere.project([0, 3, 4]), [0, 0.6, 0.8])
    assert np.allclose(sphere.project_tangent(x, [1, 2, 3]), [0, 2, 3])
    assert np.allclose(ma.FixedRank(2, 2, 1).project(np.diag([1, 2])), np.diag([0, 2]))


@pytest.mark.parametrize("method", [*RIEMANNIAN, "admm"])
def test_differences_find_the_least_eigenvalue(method):
    found = ma.minimize(*EIGEN[:2], method=method)
    assert found.success and found.fun == pytest.approx(LEAST)


def test_the_hessian_is_used_or_else_warned_of():
    directions = []

    def hessian(x, v):
        directions.append(v)
        return 2 * A @ v

    with pytest.warns(ma.SolverWarning, match="trust-region"):
        ma.minimize(*EIGEN, hessian, method="lbfgs")
    assert not directions
    assert ma.minimize(*EIGEN, hessian).fun == pytest.approx(LEAST) and directions


def test_a_set_with_a_boundary_needs_no_method():
    assert ma.minimize(ma.Ball(2), np.sum).fun == pytest.approx(-np.sqrt(2))


def test_a_riemannian_gradient_finds_the_geometric_mean():
    cone, ends = ma.SymmetricPositiveDefinite(2), [np.diag([1.0, 9.0]), np.diag([4.0, 1.0])]
    found = ma.minimize(
        cone,
        lambda x: sum(cone.distance(x, y) ** 2 for y in ends),
        lambda x: -2 * sum(cone.log(x, y) for y in ends),
        riemannian=True,
    )
    assert np.allclose(found.x, np.diag([2, 3]))


def test_a_wrong_gradient_is_diagnosed():
    for set in [ma.Sphere(4), ma.Ball(4)]:
        check = ma.check_gradient(set, EIGEN[1], lambda x: A @ x)
        assert not check and "a ratio of 0.5000" in str(check)


def test_the_message_says_what_may_be_wrong():
    highest = ma.minimize(ma.Sphere(2), lambda x: x[0], lambda x: [1, 0], x0=[1, 0])
    assert "need not be a minimum" in highest.message
    assert "check_gradient" in ma.minimize(*EIGEN[:2], lambda x: -A @ x).message
    with pytest.raises(TypeError, match="is one argument"):
        ma.minimize(ma.Product(ma.Sphere(2), ma.Sphere(2)), lambda x, y: x @ y)
    with pytest.raises(TypeError, match=r"autograd\.numpy"):
        ma.minimize(ma.Sphere(4), lambda x: np.asarray(x) @ A @ x, "autograd")


def test_random_points_differ_unless_they_are_seeded():
    sphere, seen = ma.Sphere(3), []
    assert not np.array_equal(sphere.random_point(), sphere.random_point())
    found = ma.minimize(sphere, lambda x: seen.append(x) or x[0], seed=7)
    # Finite differences may evaluate the cost beside the start first.
    assert any(np.array_equal(x, sphere.random_point(7)) for x in seen)
    assert found.nfev == len(seen)


class Circle:
    def project(self, x):
        return 2 * x / np.linalg.norm(x)


class SmoothCircle(Circle):
    shape, dimension = (2,), 1

    def project_tangent(self, x, v):
        return v - (x @ v) * x / (x @ x)


def test_sets_may_be_written_in_python():
    def height(x):
        return 3 * x[0] + 4 * x[1]

    assert ma.minimize(Circle(), height, x0=[2, 0], method="admm").fun == pytest.approx(-10)
    assert ma.minimize(SmoothCircle(), height, method="trust-region").fun == pytest.approx(-10)
    both = ma.Product(SmoothCircle(), ma.Sphere(2))
    assert ma.minimize(both, lambda p: height(p[0]) + height(p[1])).fun == pytest.approx(-15)


class Hinge:
    def value(self, x):
        return np.maximum(x, 0).sum()

    def prox(self, step, x):
        return x - np.clip(x, 0, step)


@pytest.mark.parametrize(
    ("term", "target", "expected"),
    [
        (ma.L1(2), [3.0, -0.5], [2, 0]),
        (ma.L1(2), [3 + 4j, 0.5j], [2.4 + 3.2j, 0]),
        (ma.GroupNorm.rows(2), [[3.0, 4], [0.1, 0.1]], [[2.4, 3.2], [0, 0]]),
        (ma.GroupNorm.columns(2), [[3.0, 0.1], [4, 0.1]], [[2.4, 0], [3.2, 0]]),
        (ma.NuclearNorm(2), [[2.0, 1], [1, 2]], [[1, 1], [1, 1]]),
        (Hinge(), [-1.0, 0.25, 2], [-1, 0, 1.5]),
    ],
)
def test_a_regularizer_shrinks_as_its_closed_form_says(term, target, expected):
    target, expected = np.array(target), np.array(expected)
    space = ma.Euclidean(target.shape, complex=np.iscomplexobj(target))
    found = ma.minimize(space, *distance_to(target), regularizer=term)
    assert np.allclose(found.x, expected, atol=1e-6) and not found.x[expected == 0].any()


def test_each_factor_may_have_its_own_regularizer():
    space, target = ma.Product(ma.Euclidean(1), ma.Euclidean(1)), (np.array([3.0]), np.array([3.0]))
    for term, expected in [([None, ma.L1(2)], [3, 2]), (ma.L1(2), [2, 2])]:
        assert np.allclose(
            flat(ma.minimize(space, *distance_to(target), regularizer=term).x), expected
        )


@pytest.mark.parametrize("method", [*RIEMANNIAN, "admm"])
@pytest.mark.parametrize("jac", [None, lambda x, least: [1, 0]])
@pytest.mark.parametrize("kind", ["eq", "ineq"])
def test_constraints_have_scipys_signs(method, jac, kind):
    constraint = {"type": kind, "fun": lambda x, least: x[0] - least, "jac": jac, "args": (0.6,)}
    found = ma.minimize(
        ma.Sphere(2),
        lambda x: x[1],
        lambda x: [0, 1],
        x0=[0, -1],
        method=method,
        constraints=constraint,
    )
    assert found.success and np.allclose(found.x, [0.6, -0.8], atol=1e-6)
    assert np.allclose(found.multipliers, [0.75], atol=1e-4)


@pytest.mark.parametrize("jac", [None, lambda x: np.eye(3), lambda x: sp.eye_array(3)])
def test_a_constraint_may_be_a_vector(jac):
    constraints = [
        {"type": "ineq", "fun": lambda x: x, "jac": jac},
        {"type": "eq", "fun": lambda x: x.sum() - 1},
    ]
    found = ma.minimize(
        ma.Euclidean(3), *distance_to(np.array([1, 0.5, -1])), constraints=constraints
    )
    assert np.allclose(found.x, [0.75, 0.25, 0], atol=1e-6) and len(found.multipliers) == 4


@pytest.mark.parametrize("name", ["autograd", "jax", "torch"])
class TestAutomaticDerivatives:
    @pytest.fixture(autouse=True)
    def convert(self, name):
        module = pytest.importorskip(name)
        self.array = module.from_numpy if name == "torch" else np.asarray

    def test_double_precision_is_reached(self, name):
        a = self.array(A)
        for method in ["lbfgs", "trust-region", "admm"]:
            found = ma.minimize(ma.Sphere(4), lambda x: x @ (a @ x), name, method=method)
            assert found.success and found.fun == pytest.approx(LEAST, abs=1e-11)

    def test_complex_and_unused_factors_have_the_right_derivatives(self, name):
        target = self.array(np.array([1 + 2j, 3 - 1j]))
        space = ma.Product(ma.ComplexCircle(2), ma.Sphere(2), ma.Euclidean(1))

        def cost(point):
            return (abs(point[0] - target) ** 4).sum() * (2 + point[1][0])

        assert ma.check_gradient(space, cost, name) and ma.check_hessian(space, cost, name)

    def test_constraints_and_linear_costs_are_differentiated(self, name):
        constraint = {"type": "ineq", "fun": lambda x: x[0] - 0.6}
        found = ma.minimize(
            ma.Sphere(2),
            lambda x: x[1],
            name,
            x0=[0, -1],
            constraints=constraint,
            method="trust-region",
        )
        assert np.allclose(found.x, [0.6, -0.8], atol=1e-7)

    def test_a_linear_cost_has_a_hessian(self, name):
        found = ma.minimize(ma.Sphere(3), lambda x: x[0], name, method="trust-region")
        assert found.fun == pytest.approx(-1)

    def test_a_cost_may_branch(self, name):
        found = ma.minimize(
            ma.Euclidean(1), lambda x: (x[0] - 1) ** 2 * (1 if x[0] > 1 else 2), name
        )
        assert found.x[0] == pytest.approx(1)


def test_a_run_can_be_watched_stopped_pickled_and_resumed(capsys):
    seen = []

    def callback(x):
        seen.append(x)
        if len(seen) == 2:
            raise StopIteration

    first = ma.minimize(*EIGEN, callback=callback, history=True, progress=True)
    assert (first.nit, first.success) == (2, False) and "StopIteration" in repr(first)
    assert [at.fun for at in first.history] == [EIGEN[1](x) for x in seen]
    assert "iteration 1" in capsys.readouterr().err
    resumed = ma.minimize(*EIGEN, x0=pickle.loads(pickle.dumps(first)), max_iters=0)
    assert resumed.fun == first.fun
    assert "time limit" in ma.minimize(*EIGEN, time_limit=0).message
    assert ma.minimize(*EIGEN, tol=1e-2).nit < ma.minimize(*EIGEN).nit


def test_functions_may_change_their_argument_and_return_any_layout():
    target = np.arange(6.0).reshape(2, 3)

    def gradient(x):
        x -= target
        return np.asfortranarray(2 * x).astype(">f8")

    assert np.allclose(
        ma.minimize(ma.Euclidean((2, 3)), distance_to(target)[0], gradient).x, target
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ma.Sphere(-1), "size"),
        (lambda: ma.Stiefel(2, 3), "invalid"),
        (lambda: ma.Bounds([1], [0]), "between"),
        (lambda: ma.L1(-1), "weight"),
        (lambda: ma.Stiefel(3, 2).log(np.eye(3, 2), np.eye(3, 2)), "logarithmic"),
        (lambda: ma.Ball(2).dimension, "tangent"),
        (lambda: ma.minimize(*EIGEN, x0=np.ones(4)), "off the feasible set"),
        (lambda: ma.minimize(*EIGEN, x0=np.ones(3)), r"x0 has shape \(3,\)"),
        (lambda: ma.minimize(*EIGEN, x0=np.full(4, np.nan)), "not finite"),
        (lambda: ma.minimize(*EIGEN, method="newton"), "newton"),
        (lambda: ma.minimize(*EIGEN, tol=-1), "tolerance"),
        (lambda: ma.minimize(*EIGEN, regularizer=ma.NuclearNorm(1)), "needs a matrix"),
        (lambda: ma.minimize(*EIGEN, constraints={"type": "le", "fun": sum}), "'le'"),
        (lambda: ma.minimize(*EIGEN, regularizer=ma.L1(1).of(np.eye(3))), "cannot multiply"),
        (lambda: ma.minimize(*EIGEN, regularizer=[ma.L1(1), ma.L1(2)]), "all the terms but one"),
        (lambda: ma.minimize(*EIGEN[:2], "tensorflow"), "tensorflow"),
        (lambda: ma.minimize(*EIGEN[:2], lambda x: x[:, None]), "the gradient has shape"),
        (lambda: ma.minimize(*EIGEN[:2], lambda x: 1j * x), "the gradient is complex"),
        (lambda: ma.minimize(ma.Sphere(2), lambda x: x), "one number"),
        (
            lambda: ma.minimize(ma.Sphere(2), lambda x: None),
            "the cost must be a number, but is None",
        ),
        (lambda: ma.minimize(*EIGEN, constraints=object()), "must be a dictionary"),
        (lambda: ma.minimize(ma.ComplexCircle(2), lambda z: z[0]), "the cost is complex"),
        (lambda: ma.minimize(ma.Ball(2), np.sum, method="lbfgs"), "admm"),
        (lambda: ma.minimize(ma.Hyperbolic(2), np.sum, method="admm"), "closed set"),
        (lambda: ma.minimize(Circle(), np.sum, method="admm"), "give x0"),
    ],
)
def test_bad_input_is_a_value_error_that_names_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_cost_that_is_not_finite_is_no_success():
    assert not ma.minimize(ma.Sphere(2), lambda x: np.nan).success

"""`sdp` with cones, Hermitian data and many constraints, against closed forms."""

import numpy as np
import pytest
import scipy.sparse as sp

import manifold_admm as ma


def gram(result):
    return result.factor @ result.factor.conj().T


def hermitian(n, seed=0):
    a = np.random.default_rng(seed).normal(size=(n, n, 2)) @ [1, 1j]
    return a + a.conj().T


def entries_in_every_form(rows, columns, values, size):
    count = len(values)
    flat = sp.coo_array(
        (np.ones(count), (np.arange(count), rows * size + columns)), (count, size**2)
    )
    return [
        [((rows, columns), "==", values)],
        [((rows[:1], columns[:1]), "==", values[:1]), ((rows[1:], columns[1:]), "==", values[1:])],
        [(flat, "==", values)],
        [(flat.toarray(), "==", list(values))],
        [({(i, j): 1}, "==", value) for i, j, value in zip(rows, columns, values, strict=True)],
    ]


def test_many_constraints_come_in_every_form_and_need_no_bound_on_the_trace():
    # The least trace with a given corner block is twice its nuclear norm.
    corner = np.random.default_rng(0).normal(size=(3, 4))
    optimum, (rows, columns) = 2 * np.linalg.norm(corner, "nuc"), np.nonzero(corner)
    for constraints in entries_in_every_form(rows, 3 + columns, corner.ravel(), 7):
        result = ma.sdp(np.eye(7), constraints)
        assert optimum * (1 - 1e-5) <= result.bound <= optimum
        assert np.allclose(gram(result)[:3, 3:], corner, atol=1e-4)
        assert -result.multipliers @ corner.ravel() == pytest.approx(result.bound)


@pytest.mark.parametrize("constraints", [None, [((range(3), range(3)), "==", np.ones(3))]])
def test_nonnegative_entries_raise_the_minimum(constraints):
    cost = np.ones((3, 3))
    assert ma.sdp(cost + np.eye(3), constraints).bound == pytest.approx(3, abs=1e-4)
    result = ma.sdp(cost + np.eye(3), constraints, nonnegative=True)
    assert 6 - 1e-4 <= result.bound <= 6 and gram(result).min() >= -1e-5


def test_blocks_and_scalars_share_the_rows_of_x():
    # With X[0, 1] = 1 the first trace is at least 2. Then X[2, 2] = 1, s = 0, and t = -3.
    cost = np.diag([1, 1, 1, 5, 0])
    constraints = [
        ({(0, 1): 1}, "==", 1),
        ({(2, 2): 1, (3, 3): 1}, ">=", 1),
        ({(4, 4): 1, (0, 1): 3}, "==", 0),
    ]
    result = ma.sdp(cost, constraints, cones=[2, 1, ("nonnegative", 1), ("free", 1)])
    assert result.objective == pytest.approx(3, abs=1e-4)
    assert np.allclose(result.scalars, [0, -3], atol=1e-4)


@pytest.mark.parametrize("convert", [np.asarray, sp.csr_array, np.ndarray.tolist])
def test_a_hermitian_cost_with_a_unit_trace_gives_the_least_eigenvalue(convert, tmp_path):
    cost = hermitian(5)
    values, vectors = np.linalg.eigh(cost)
    result = ma.sdp(convert(cost), [(np.eye(5), "==", 1)])
    assert values[0] - 1e-4 <= result.bound <= values[0] and result.nodes == 5
    assert np.allclose(gram(result), np.outer(vectors[:, 0], vectors[:, 0].conj()), atol=1e-2)
    result.save(tmp_path / "start.npz")
    for start in (result, result.factor, tmp_path / "start.npz"):
        again = ma.sdp(cost, [(np.eye(5), "==", 1)], start=start)
        assert again.status == "optimal" and again.iterations <= result.iterations


def test_phases_are_synchronised_by_the_sweeps():
    phases = np.exp(1j * np.arange(8.0))
    cost = np.outer(phases, phases.conj())
    result = ma.sdp(cost, maximize=True)
    assert result.method == ma.sdp(cost.real).method and 64 <= result.bound <= 64.0001
    assert np.allclose(gram(result), cost, atol=1e-3)
    assert np.linalg.eigvalsh(np.diag(result.multipliers) - cost)[0] >= -1e-9


def test_identity_blocks_of_a_hermitian_matrix_give_a_nuclear_norm():
    cost = np.zeros((4, 4), complex)
    cost[:2, 2:] = hermitian(4)[:2, 2:]
    result = ma.sdp(cost, block=2, maximize=True)
    assert result.bound == pytest.approx(np.linalg.norm(cost, "nuc"), rel=1e-5)
    assert np.allclose(gram(result)[:2, :2], np.eye(2), atol=1e-4)


def test_a_complex_coefficient_gives_the_real_part_of_its_product():
    constraints = [({(0, 1): 1}, "==", 3), ({(0, 1): -1j}, "==", 4), ({(2, 2): 1}, ">=", 1)]
    result = ma.sdp(np.eye(3), constraints, cones=[2, ("nonnegative", 1)])
    assert 11 - 1e-4 <= result.bound <= 11 and result.scalars == pytest.approx([1], abs=1e-4)
    assert gram(result)[0, 1] == pytest.approx(3 + 4j, abs=1e-4)


@pytest.mark.parametrize("lift", [lambda a: a, lambda a: np.outer(a, a.conj())])
def test_phase_lift_recovers_its_signal_from_vectors_or_matrices(lift):
    rng = np.random.default_rng(1)
    rows, signal = rng.normal(size=(48, 8, 2)) @ [1, 1j], rng.normal(size=(8, 2)) @ [1, 1j]
    result = ma.sdp(np.eye(8), [(lift(a), "==", abs(np.vdot(a, signal)) ** 2) for a in rows])
    assert result.status == "optimal"
    assert np.allclose(gram(result), np.outer(signal, signal.conj()), atol=1e-3)


@pytest.mark.parametrize(
    ("constraint", "keywords", "message"),
    [
        (({(0, 1): 1}, "==", 1), {"cones": [1, 1]}, r"entry \(0, 1\), which is outside its cones"),
        (({(0, 1): 1}, "==", 1), {"cones": [("free", 2)]}, "outside its cones"),
        ((np.ones(2), "==", 1), {"cones": [1, 1]}, "zero outside one block"),
        ((np.eye(2), "==", 1), {"cones": [3]}, r"sizes \[2, 3\]"),
        ((np.eye(2), "==", 1), {"cones": [("psd", 2)]}, "kind of a cone"),
        ((np.eye(2), "==", 1), {"cones": 2}, "cones must be a list"),
        (({(0, 1): 1j}, "==", 1), {"nonnegative": True}, "cannot be nonnegative"),
        (({(0, 2): 1j}, "==", 1), {}, "outside"),
        (({(0, 1): 1}, "==", 1j), {}, "b of constraint 1 is complex"),
        (({(0, 1): np.nan}, "==", 1), {}, "constraint 1 holds a value that is not finite"),
        (({(0, 1): "1"}, "==", 1), {}, "coefficient of constraint 1"),
        ((([0, 1], [0]), "==", [1, 1]), {}, "a row and a column for each"),
        ((([0, -1], [0, 1]), "==", [1, 1]), {}, "whole number"),
        ((np.eye(2), "==", [1, 1]), {}, "flattened square matrix"),
    ],
)
def test_a_malformed_program_is_refused(constraint, keywords, message):
    with pytest.raises(ValueError, match=message):
        ma.sdp(np.eye(2), [constraint], **keywords)

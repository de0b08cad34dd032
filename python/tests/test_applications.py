import io
import itertools
import json
import pickle
import shutil
import subprocess
import sysconfig
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import manifold_admm as ma

TORUS = Path(__file__).parents[2] / "examples/data/torus.txt"
COMMAND = shutil.which("manifold-admm", path=sysconfig.get_path("scripts"))
PENTAGON_BOUND = 2.5 * (1 + np.cos(np.pi / 5))


def weighted_matrix():
    upper = np.triu(np.random.default_rng(0).integers(0, 4, (12, 12)), 1)
    return upper + upper.T


def turn(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def test_a_cut_is_reported_under_the_users_names():
    graph = nx.cycle_graph(["a", ("b", 1), 7, frozenset(), 2.5])
    graph.add_node("alone")
    result = ma.maxcut(graph)
    assert (result.status, result.certificate) == ("optimal", "proved")
    assert PENTAGON_BOUND <= result.bound <= PENTAGON_BOUND + 1e-5
    assert list(result.labels) == list(graph)
    assert nx.cut_size(graph, [u for u in graph if result.labels[u] == 1]) == result.rounded == 4


def test_the_dual_proves_the_bound():
    matrix = weighted_matrix()
    result = ma.maxcut(matrix)
    cost = (matrix - np.diag(matrix.sum(1))) / 4
    assert np.linalg.eigvalsh(cost - np.diag(result.dual.ravel()))[0] >= -1e-12
    assert -result.dual.sum() == pytest.approx(result.bound, rel=1e-12)


LAYOUTS = {
    **{
        name: lambda a, name=name: a.astype(name)
        for name in ["i1", "u2", ">i4", "f2", "f4", ">f8", "O"]
    },
    "fortran": lambda a: np.asfortranarray(a, float),
    "strided": lambda a: np.kron(a[::-1, ::-1], np.ones((2, 2)))[::-2, ::-2],
    "lists": lambda a: a.tolist(),
    "upper": np.triu,
    **{
        name: lambda a, name=name: sp.coo_array(a).asformat(name)
        for name in ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"]
    },
    "csr_matrix": sp.csr_matrix,
    "networkx": nx.from_numpy_array,
    "directed": lambda a: nx.from_numpy_array(np.triu(a), create_using=nx.DiGraph),
    "unaligned": lambda a: np.frombuffer(b"." + a.astype(float).tobytes(), offset=1).reshape(
        12, 12
    ),
    "edges": lambda a: [(j, i, a[i, j]) for i, j in zip(*np.triu(a).nonzero(), strict=True)],
    "dictionary": lambda a: dict(sp.dok_array(np.tril(a)).items()),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_bits(layout):
    matrix = weighted_matrix()
    expected, result = ma.maxcut(matrix.astype(float)), ma.maxcut(LAYOUTS[layout](matrix))
    assert result.factor.tobytes() == expected.factor.tobytes()
    assert (result.labels, result.bound) == (expected.labels, expected.bound)


def test_the_command_gives_the_same_report_and_arrays(tmp_path):
    command = [COMMAND, "maxcut", TORUS, "--json", "--seed=3"]
    report = json.loads(subprocess.check_output([*command, "--solution", tmp_path / "x.npz"]))
    result = ma.maxcut(TORUS, seed=3, threads=1)
    assert list(report) == list(result.report)
    assert all(getattr(result, name) == report[name] for name in report.keys() - {"seconds"})
    for name in ["factor", "dual", "assignment"]:
        assert np.array_equal(np.load(tmp_path / "x.npz")[name], getattr(result, name))
    assert result.names == list(range(1, 401))


def test_the_command_has_its_exit_codes():
    def code(*flags):
        return subprocess.run([COMMAND, "maxcut", *flags], capture_output=True).returncode

    assert [code("absent"), code(TORUS, "--tol"), code(TORUS, "--max-iters=1")] == [1, 2, 3]


def test_files_take_the_flags_of_reading():
    text = "from,to,cost,length\nAnn,Bob,2,5\nBob,Cy,3,7\n"
    result = ma.maxcut(io.StringIO(text), format="edge-list", header=True, weight="length")
    assert (result.rounded, result.names) == (12, ["Ann", "Bob", "Cy"])


def test_networkx_weights_are_chosen_and_parallel_edges_summed():
    graph = nx.MultiGraph([(0, 1, {"weight": 2, "cost": 5}), (1, 0, {"weight": 2, "cost": 7})])
    for options, cut in [({}, 4), ({"weight": "cost"}, 12), ({"weight": None}, 2)]:
        assert ma.maxcut(graph, **options).rounded == cut
    with pytest.raises(ValueError, match="no edge has the attribute 'length'"):
        ma.maxcut(graph, weight="length")


def test_warnings_are_pythons_and_point_at_the_caller():
    with pytest.warns(ma.SolverWarning) as caught:
        result = ma.maxcut(np.array([[1, 2], [4, 0]]))
    assert [str(warning.message) for warning in caught] == result.warnings
    assert "self-loop" in result.warnings[0] and "mean" in result.warnings[1]
    assert caught[0].filename == __file__


def test_communities_have_the_modularity_that_networkx_computes():
    graph = nx.karate_club_graph()
    result = ma.communities(graph)
    parts = [{u for u in graph if result.labels[u] == side} for side in (1, -1)]
    assert result.rounded == pytest.approx(nx.community.modularity(graph, parts))


@pytest.mark.parametrize("spins", [False, True])
@pytest.mark.parametrize("maximize", [False, True])
def test_a_qubo_reaches_the_optimum_found_by_enumeration(spins, maximize):
    rng = np.random.default_rng(1)
    model = {pair: int(rng.integers(-9, 9)) for pair in itertools.product("fedcba", repeat=2)}

    def energy(x):
        return sum(bias * x[u] * (1 if u == v else x[v]) for (u, v), bias in model.items())

    states = itertools.product([-1 if spins else 0, 1], repeat=6)
    best = (max if maximize else min)(energy(dict(zip("abcdef", x, strict=True))) for x in states)
    result = ma.qubo(model, spins=spins, maximize=maximize)
    assert energy(result.labels) == result.rounded == best


def test_exact_measurements_give_back_their_rotations():
    truth = {name: turn(angle) for name, angle in zip("wxyz", [0, 1, 2, -2], strict=True)}
    measured = {(u, v): truth[u].T @ truth[v] for u, v in itertools.combinations(truth, 2)}
    graph = nx.DiGraph([(u, v, {"rotation": r}) for (u, v), r in measured.items()])
    for data in [
        measured,
        graph,
        [(u, v, np.asfortranarray(r), 2) for (u, v), r in measured.items()],
    ]:
        result = ma.rotations(data)
        assert all(np.allclose(result.labels[name], truth[name]) for name in truth)
        worst = result.residuals["worst"][0]
        assert (worst["from"], worst["to"]) in measured
        assert f"from {worst['from']} to {worst['to']}" in str(result)


def test_exact_measurements_give_back_their_poses():
    truth = {f"pose {k}": (turn(k), np.array([k, k * k])) for k in range(4)}
    measured = {}
    for (u, (r, t)), (v, (s, w)) in itertools.combinations(truth.items(), 2):
        measured[u, v] = (r.T @ s, r.T @ (w - t))
    graph = nx.DiGraph(
        [(u, v, {"rotation": r, "translation": t}) for (u, v), (r, t) in measured.items()]
    )
    for data in [
        measured,
        graph,
        [(*ends, *pose, 2 * np.eye(3)) for ends, pose in measured.items()],
    ]:
        labels = ma.poses(data).labels
        assert all(np.allclose(labels[u][k], truth[u][k], atol=1e-6) for u in truth for k in (0, 1))


def test_refined_poses_are_kept_apart_from_those_that_the_bound_is_for():
    edges = ["0 1 1 0 0.1 9 2 0 1 0 1", "1 2 1 0 0 1 0 0 9 0 1", "0 2 2 1 0 1 0 0 1 0 9"]
    text = "".join(f"EDGE_SE2 {edge}\n" for edge in edges)
    plain, refined = ma.poses(io.StringIO(text), refine=False), ma.poses(io.StringIO(text))
    assert refined.chi_squared < refined.initial_chi_squared and plain.chi_squared is None
    assert np.array_equal(refined.translations, plain.translations)
    assert np.array_equal(refined.labels[2][1], refined.refined_translations[2])


def test_programs_come_from_matrices_and_from_sdpa_files():
    ones = np.kron(np.ones((3, 3)), np.eye(2))
    result = ma.sdp(ones, block=2, maximize=True)
    assert result.objective == pytest.approx(18) and result.dual.shape == (3, 2, 2)
    assert result.labels is None and result.rounded is None
    # Maximise 2 X12 with X11 = 4 and X22 = 9.
    factor = ma.sdp(io.StringIO("2\n1\n2\n4 9\n0 1 1 2 1\n1 1 1 1 1\n2 1 2 2 1\n")).unscaled_factor
    assert np.allclose(factor @ factor.T, [[4, 6], [6, 9]], atol=1e-4)


def test_the_petersen_graph_has_its_lovasz_number_whatever_its_weights():
    graph = nx.petersen_graph()
    nx.set_edge_attributes(graph, 0, "weight")
    result = ma.theta(graph)
    assert 4 <= result.bound <= 4.0001 and result.infeasibility <= 1e-6
    members = [u for u in graph if result.labels[u]]
    assert len(members) == result.rounded == 4 and not graph.subgraph(members).edges


def test_a_bisection_cuts_the_bridge_between_two_cliques():
    graph = nx.relabel_nodes(nx.barbell_graph(5, 0), str)
    result = ma.bisection(graph)
    assert result.bound <= result.rounded == 1
    assert [result.labels[u] * result.labels["0"] for u in graph] == [1] * 5 + [-1] * 5


@pytest.mark.parametrize(
    "corner", [{(0, 0): 1}, [1, 0], np.diag([1, 0]), sp.csr_array(np.diag([1, 0]))], ids=type
)
def test_general_constraints_come_in_every_form(corner):
    # With a trace of 1, X[0, 1] is at most sqrt(X[0, 0] * (1 - X[0, 0])).
    cost, trace = np.array([[0, 1], [0, 0]]), (np.eye(2), "==", 1)
    highest = ma.sdp(cost, [trace, (corner, "<=", 0.1)], maximize=True)
    lowest = ma.sdp(cost, [trace, (corner, ">=", 0.8)])
    assert 0.3 <= highest.bound <= 0.30001 and -0.40001 <= lowest.bound <= -0.4
    assert np.allclose(highest.factor @ highest.factor.T, [[0.1, 0.3], [0.3, 0.9]], atol=1e-4)
    assert highest.multipliers @ [1, 0.1] == pytest.approx(highest.bound)
    assert (highest.nodes, highest.edges, highest.dual) == (2, 1, None)


def test_an_infeasible_program_comes_with_its_ray(tmp_path):
    matrices, sides = [np.eye(2), np.diag([1.0, 0])], [1, 2]
    result = ma.sdp(np.eye(2), [(matrices[0], "==", 1), (matrices[1], ">=", 2)])
    assert (result.status, result.certificate) == ("infeasible", "proved")
    ray = result.multipliers
    assert np.linalg.eigvalsh(np.tensordot(ray, matrices, 1))[0] >= 0 > ray @ sides and ray[1] <= 0
    assert "proved infeasible" in str(result) and "bound" not in str(result)
    result.save(tmp_path / "ray.npz")
    assert np.array_equal(np.load(tmp_path / "ray.npz")["multipliers"], ray)


def test_an_sdpa_file_may_have_general_constraints():
    # Maximise 2 X12 with a trace of 1.
    result = ma.sdp(io.StringIO("1\n1\n2\n1\n0 1 1 2 1\n1 1 1 1 1\n1 1 2 2 1\n"), format="sdpa")
    assert 1 <= result.bound <= 1.00001 and result.multipliers == pytest.approx([result.bound])


def test_a_result_prints_pickles_and_starts_another_solve(tmp_path):
    graph = nx.relabel_nodes(nx.gnm_random_graph(60, 200, seed=1), str)
    first = pickle.loads(pickle.dumps(ma.maxcut(graph)))
    assert "60 nodes, 200 edges" in repr(first) and "Upper bound" in str(first)
    first.save(tmp_path / "first.npz")
    shuffled = nx.Graph()
    shuffled.add_nodes_from(sorted(graph))
    shuffled.add_edges_from(graph.edges)
    for data, start in [(graph, first.factor), (graph, tmp_path / "first.npz"), (shuffled, first)]:
        assert ma.maxcut(data, start=start, max_iters=1).objective == pytest.approx(
            first.objective, rel=1e-5
        )
    assert ma.maxcut(graph, max_iters=1).objective < 0.99 * first.objective


def test_limits_and_settings_reach_the_solver():
    result = ma.maxcut(TORUS, method="admm", rank=3, max_rank=3, max_iters=2, rounds=0)
    assert (result.status, result.method, result.rank) == ("iteration_limit", "admm", 3)
    assert result.labels is None
    assert ma.maxcut(TORUS, time_limit=0).status == "time_limit"
    assert ma.maxcut(TORUS, certificate="lanczos", tol=1e-2).certificate == "probabilistic"


EDGE = [(0, 1)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ma.maxcut(np.ones((3, 2))), "square"),
        (lambda: ma.maxcut(sp.csr_array((3, 2))), "square"),
        (lambda: ma.maxcut(np.eye(2) * 1j), "complex"),
        (lambda: ma.maxcut([[0, np.nan], [1, 0]]), "not finite"),
        (lambda: ma.maxcut([[0, 1], [1]]), "not an array of numbers"),
        (lambda: ma.maxcut(np.ma.masked_equal(np.eye(2), 0)), "masked"),
        (lambda: ma.maxcut(None), "not an array of numbers"),
        (lambda: ma.maxcut(nx.Graph()), "no nodes"),
        (lambda: ma.maxcut([(0, 1, "heavy")]), "weights"),
        (lambda: ma.maxcut([(0, 1, 2, 3)]), "an edge must be"),
        (lambda: ma.maxcut(io.StringIO("3 2\n1 2 1\n2 x\n"), format="gset"), "line 3"),
        (lambda: ma.qubo({"x": 1}), "pairs"),
        (lambda: ma.communities([(0, 1, -1)]), "weighs -1"),
        (lambda: ma.rotations([(0, 1, np.ones((2, 2)))]), "not orthogonal"),
        (lambda: ma.rotations(nx.Graph([(0, 1, {"rotation": np.eye(2)})])), "direction"),
        (lambda: ma.sdp(np.eye(3), block=2), "block"),
        (lambda: ma.sdp(np.eye(2), [(np.eye(3), "==", 1)]), r"sizes \[2, 3\]"),
        (lambda: ma.sdp(np.eye(2), [(np.eye(2), "<", 1)]), "relation"),
        (lambda: ma.sdp(np.eye(2), [(np.eye(2), 1)]), "constraint 1 must be a tuple"),
        (lambda: ma.sdp(np.eye(2), [({(0, 2): 1}, "==", 1)]), "outside"),
        (lambda: ma.sdp(np.eye(2), [({(0, -1): 1}, "==", 1)]), "an index of constraint 1"),
        (lambda: ma.sdp(np.eye(2), [(np.eye(2), "==", 1)], block=2), "block"),
        (lambda: ma.maxcut([*EDGE, (1, "new")], start=ma.maxcut(EDGE)), "has 'new'"),
        (lambda: ma.maxcut(EDGE, tol=0), "tolerance"),
        (lambda: ma.maxcut(EDGE, rank=-1), "rank"),
        (lambda: ma.maxcut(EDGE, time_limit=np.nan), "time_limit"),
        (lambda: ma.maxcut(EDGE, memory_limit="lots"), "8G"),
        (lambda: ma.maxcut(EDGE, ignore="node-wieghts"), "node-weights"),
        (lambda: ma.poses([(0, 1, np.eye(2), [1, 0], np.tril(np.ones((3, 3))))]), "symmetric"),
        (lambda: ma.maxcut(EDGE, method="newton"), "newton"),
        (lambda: ma.maxcut(EDGE, certificate="trust"), "trust"),
        (lambda: ma.maxcut(EDGE, start=np.ones((5, 2))), "shape"),
    ],
)
def test_bad_input_is_a_value_error_that_names_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_an_error_calls_the_nodes_by_their_names():
    for solve, third in [(ma.communities, -1), (ma.rotations, np.ones((2, 2)))]:
        with pytest.raises(ValueError, match="Ann.*Bob"):
            solve([("Ann", "Bob", third)])


def test_a_missing_file_and_a_misspelt_keyword_raise_the_usual_errors(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        ma.maxcut(tmp_path / "absent")
    with pytest.raises(FileNotFoundError, match="absent"):
        ma.maxcut(EDGE, start=tmp_path / "absent")
    with pytest.raises(TypeError, match="tolerance"):
        ma.maxcut(EDGE, tolerance=1e-3)

"""Data in memory is solved as the user gave it, and as the same data in a file is."""

import io
import itertools

import dimod
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import manifold_admm as ma

CLASSES = [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]
FORMATS = ["coo", "csr", "csc", "lil", "dok", "dia", "bsr"]
quietly = pytest.mark.filterwarnings("ignore::manifold_admm.SolverWarning")


def random_graph(kind, seed):
    """Six nodes in a shuffled order, with loops, parallel edges and arcs in both directions."""
    rng, graph = np.random.default_rng(seed), kind()
    ends = [*itertools.pairwise(rng.permutation(6)), *rng.integers(0, 6, (12, 2))]
    graph.add_weighted_edges_from((f"n{u}", f"n{v}", float(rng.integers(1, 5))) for u, v in ends)
    return graph


def to_igraph(graph):
    return igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")


def graphml(graph):
    return io.StringIO("\n".join(nx.generate_graphml(graph)))


def keyed_view(graph):
    keys = {"keys": True} if graph.is_multigraph() else {}
    return graph.edges(data="weight", **keys)


SOURCES = {
    "graph": lambda graph: graph,
    "graphml": graphml,
    "igraph": to_igraph,
    "view": lambda graph: graph.edges,
    "view with data": lambda graph: graph.edges(data=True),
    "view with keys": keyed_view,
    "incoming": lambda graph: getattr(graph, "in_edges", graph.edges),
}


@quietly
@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("kind", CLASSES)
def test_cuts_and_modularity_have_the_values_of_networkx(kind, source):
    for seed in range(3):
        graph = random_graph(kind, seed)
        sides = [set(side) for k in range(4) for side in itertools.combinations(graph, k)]

        def cut(side, graph=graph):
            return sum(w for u, v, w in graph.edges(data="weight") if (u in side) != (v in side))

        def modularity(side, graph=graph):
            return nx.community.modularity(graph, filter(None, [side, set(graph) - side]))

        for solve, value in [(ma.maxcut, cut), (ma.communities, modularity)]:
            result = solve(SOURCES[source](graph))
            side = {node for node, label in result.labels.items() if label == 1}
            assert result.rounded == pytest.approx(value(side), abs=1e-12)
            assert result.bound >= max(map(value, sides)) - 1e-12


def test_the_keys_of_parallel_edges_are_not_weights():
    graph = nx.MultiGraph([(0, 1, 5), (0, 1, 7)])
    assert ma.maxcut(graph.edges).rounded == ma.maxcut(graph.edges([0], keys=True)).rounded == 2


@quietly
@pytest.mark.parametrize(
    ("edges", "cut"),
    [
        ([(0, 1), (1, 0), (0, 1), (1, 2)], 2),
        ([(0, 1, 2), (1, 0, 2), (1, 2, 3)], 5),
        ([(0, 1, 2), (1, 0, 2), (1, 2, 3), (2, 1, 4)], 11),
        ([(0, 1, 2), (0, 1, 2), (1, 1, 9)], 4),
    ],
)
def test_a_list_of_edges_is_read_as_its_file_is(edges, cut):
    text = "".join(" ".join(map(str, edge)) + "\n" for edge in edges)
    for solve in [ma.communities, ma.maxcut]:
        file, result = solve(io.StringIO(text), format="edge-list", header=False), solve(edges)
        assert (result.bound, result.labels) == (file.bound, file.labels)
    assert result.rounded == cut


def test_the_weight_has_the_key_that_it_has_in_a_file():
    graph = nx.Graph([("a", "b", {"value": 5, "year": 1990}), ("b", "c", {"value": 2})])
    with pytest.warns(ma.SolverWarning, match="'value' is taken as the weight"):
        assert ma.maxcut(graph).rounded == ma.maxcut(graphml(graph)).rounded == 7
    assert ma.maxcut(graph, weight=None).rounded == 2


@pytest.mark.parametrize("kind", [sp.coo_array, sp.coo_matrix])
@pytest.mark.parametrize("format", FORMATS)
def test_a_sparse_matrix_keeps_its_empty_rows(format, kind):
    dense = np.pad(1 - np.eye(4), [(1, 3), (1, 3)])
    matrix = kind(dense).tobsr((2, 2)) if format == "bsr" else kind(dense).asformat(format)
    # Four nodes have no edge, and the others form a clique.
    assert ma.theta(matrix).rounded == 5
    assert len(ma.qubo(matrix).assignment) == len(ma.sdp(matrix).factor) == 8
    assert ma.sdp(matrix, [(np.eye(8), "==", 1)]).objective == pytest.approx(-1, abs=1e-5)


def test_a_weight_of_zero_is_an_edge_for_theta():
    edges = [(0, 1, 0), (1, 2, 1), (0, 2, 1)]
    graph = nx.Graph([(u, v, {"weight": w}) for u, v, w in edges])
    stored = nx.to_scipy_sparse_array(graph)
    for data in [edges, {(u, v): w for u, v, w in edges}, graph, to_igraph(graph), stored]:
        assert ma.theta(data).rounded == 1
    sp.save_npz(file := io.BytesIO(), stored)
    assert ma.theta(io.BytesIO(file.getvalue())).rounded == 1
    assert ma.theta(stored.toarray()).rounded == 2


@pytest.mark.parametrize("source", ["graph", "graphml", "igraph"])
@pytest.mark.parametrize("solve", [ma.bisection, ma.theta])
def test_node_weights_are_refused_unless_they_are_equal_or_ignored(solve, source):
    graph, convert = nx.path_graph(list("abcd")), SOURCES[source]
    plain = solve(convert(graph)).rounded
    graph.nodes["a"]["weight"] = 10
    with pytest.raises(ValueError, match="node-weights"):
        solve(convert(graph))
    assert ma.maxcut(convert(graph)).rounded == 3
    with pytest.warns(ma.SolverWarning, match="left out"):
        result = solve(convert(graph), ignore="node-weights")
    assert result.rounded == plain and list(result.ignored) == ["node-weights"]
    assert "Left out on request: node-weights" in str(result)
    nx.set_node_attributes(graph, 10, "weight")
    assert solve(convert(graph)).rounded == plain


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_a_model_of_dimod_has_its_own_energies(vartype):
    model = dimod.generators.randint(nx.complete_graph(list("edcba")), vartype, -9, 9, seed=1)
    model.add_variable("unused")
    model.offset = 7.5
    energies = dimod.ExactSolver().sample(model).record.energy
    for data in [model, dimod.QuadraticModel.from_bqm(model)]:
        result = ma.qubo(data)
        assert result.bound <= model.energy(result.labels) == result.rounded == energies.min()
    assert ma.qubo(model, maximize=True).rounded == energies.max()
    assert ma.qubo(model.to_qubo()).rounded == ma.qubo(model.to_ising()).rounded == energies.min()
    with pytest.warns(ma.SolverWarning, match="left out"):
        assert ma.qubo(model, ignore=["offset"]).rounded == energies.min() - 7.5


def test_a_matrix_may_come_with_an_offset_or_as_tuples():
    assert ma.qubo((np.diag([-1, 2]), np.int64(5))).rounded == 4
    assert ma.qubo(((-1, 0), (0, -2))).rounded == -3
    assert ma.qubo(([("x", "x", -1), ("x", "y", -2)], 5)).rounded == 2
    with pytest.raises(ValueError, match="three tuples"):
        ma.qubo([(0, 0, -1), (0, 1, 2), (1, 1, -3)])


def test_models_that_are_no_qubo_are_refused():
    mixed = dimod.Binary("x") + dimod.Integer("n")
    for model, cause in [
        (mixed, "INTEGER"),
        (dimod.CQM(), "no QUBO"),
        (dimod.BQM("SPIN"), "empty"),
    ]:
        with pytest.raises(ValueError, match=cause):
            ma.qubo(model)
    with pytest.raises(ValueError, match="BINARY"):
        ma.qubo(dimod.Binary("x"), spins=True)


def table(diagonal, labels):
    return pd.DataFrame(np.diag(diagonal), list(labels), list(labels))


@pytest.mark.parametrize(
    "last",
    [
        table([1, 0, 0], "cab"),
        table([0, 0, 1], "abc")[["c", "a", "b"]],
        table([1], "c"),
        pd.DataFrame(np.diag([1, 0, 0]), columns=list("cab")),
        pd.DataFrame(np.diag([0, 0, 1])),
        pd.Series([1, 0], ["c", "a"]),
        {("c", "c"): 1},
        {(2, 2): 1},
    ],
)
def test_constraints_are_aligned_with_the_labels_of_the_cost(last):
    # All of the trace is forced onto the last row, which costs 3.
    cost = table([1, 2, 3], "abc")[["b", "c", "a"]]
    result = ma.sdp(cost, [(np.eye(3), "==", 1), (last, "==", 1)])
    assert result.objective == pytest.approx(3, abs=1e-4) and result.names == list("abc")


def test_whole_numbers_as_labels_are_the_rows_of_a_plain_cost():
    constraints = [(np.eye(3), "==", 1), (table([1, 0, 0], [2, 0, 1]), "==", 1)]
    assert ma.sdp(np.diag([1, 2, 3]), constraints).objective == pytest.approx(3, abs=1e-4)


def test_labels_that_cannot_be_aligned_are_refused():
    trace = (table([1, 1], "ab"), "==", 1)
    with pytest.raises(ValueError, match="label 'z'"):
        ma.sdp(table([1, 2], "ab"), [trace, (table([1], "z"), "<=", 1)])
    with pytest.raises(ValueError, match="ambiguous"):
        ma.sdp(np.diag([1, 2]), [trace, (table([1, 0], "ba"), "<=", 1)])


def test_the_columns_of_an_adjacency_table_may_be_in_any_order():
    adjacency = nx.to_pandas_adjacency(nx.star_graph(list("hub")))
    result = ma.maxcut(adjacency[["u", "b", "h"]])
    assert result.labels == {"h": 1, "u": -1, "b": -1}


def test_a_table_of_three_edges_is_not_taken_for_a_matrix():
    with pytest.raises(ValueError, match="itertuples"):
        ma.maxcut(nx.to_pandas_edgelist(nx.Graph([(k, k + 1, {"weight": 2}) for k in range(3)])))


def test_sums_of_an_assignment_do_not_overflow():
    sides = ma.maxcut(nx.cycle_graph(300)).assignment
    assert sides @ sides == 300 and (1000 * sides).max() == 1000


def test_a_start_keeps_its_multipliers(tmp_path):
    graph = nx.gnm_random_graph(9, 14, seed=2)
    first, shuffled = ma.theta(graph), nx.Graph()
    shuffled.add_nodes_from([4, 8, 0, 3, 7, 1, 6, 2, 5])
    shuffled.add_edges_from(graph.edges)
    first.save(tmp_path / "run")
    first.save(stream := io.BytesIO())
    assert stream.getvalue() == (tmp_path / "run").read_bytes()
    for data, start in [(graph, first), (graph, tmp_path / "run"), (shuffled, first)]:
        resumed = ma.theta(data, start=start, max_iters=0)
        assert resumed.bound == pytest.approx(first.bound, rel=1e-4)
    assert ma.theta(graph, start=first.factor, max_iters=0).bound > 1.01 * first.bound


def test_a_data_frame_of_edges_is_refused_with_a_remedy_that_works():
    table = pytest.importorskip("pandas").DataFrame({"source": ["a", "b"], "target": ["b", "c"]})
    with pytest.raises(ValueError, match="itertuples"):
        ma.maxcut(table)
    assert ma.maxcut(table[["source", "target"]].itertuples(index=False)).rounded == 2

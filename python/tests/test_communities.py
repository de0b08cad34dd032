import io

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import manifold_admm as ma

CLUB = nx.Graph(nx.karate_club_graph().edges)
FACTIONS = dict(nx.karate_club_graph().nodes(data="club"))


def groups(labels):
    return [{node for node in labels if labels[node] == it} for it in set(labels.values())]


def test_the_karate_club_has_its_known_optimum_and_bound(tmp_path):
    result = ma.communities(CLUB, parts="any")
    assert (result.status, result.parts, result.given) == ("optimal", 4, None)
    assert np.bincount(result.assignment).tolist() == [12, 11, 6, 5]
    assert result.rounded == pytest.approx(0.41979, abs=1e-5)
    assert result.rounded_bound == pytest.approx(0.4388, abs=1e-3)
    result.save(tmp_path / "club.npz")
    with np.load(tmp_path / "club.npz") as saved:
        assert saved["format_version"] == 2
        assert (saved["assignment"] == result.assignment).all()
    assert ma.communities(CLUB, parts="any", start=result).status == "optimal"


@pytest.mark.parametrize("parts", [2, "any"])
@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_the_modularity_is_that_of_networkx(kind, parts):
    rng, graph = np.random.default_rng(1), kind()
    graph.add_weighted_edges_from((*rng.integers(0, 25, 2), rng.random()) for _ in range(70))
    assert nx.number_of_selfloops(graph)
    result = ma.communities(graph, parts=parts, resolution=1.3)
    expected = nx.community.modularity(graph, groups(result.labels), resolution=1.3)
    assert result.rounded == pytest.approx(expected, abs=1e-12)


def test_every_form_of_a_partition_has_the_same_modularity(tmp_path):
    named = igraph.Graph.TupleList(reversed(list(CLUB.edges)))
    is_officer = [int(FACTIONS[node] == "Officer") for node in named.vs["name"]]
    pd.Series(FACTIONS).to_csv(tmp_path / "factions.csv")
    expected = nx.community.modularity(CLUB, groups(FACTIONS))
    for partition in [
        FACTIONS,
        groups(FACTIONS),
        map(sorted, groups(FACTIONS)),
        igraph.VertexClustering(named, is_officer),
        pd.Series(FACTIONS).iloc[::-1],
        np.array([FACTIONS[node] for node in CLUB]),
        tmp_path / "factions.csv",
        str(tmp_path / "factions.csv"),
    ]:
        result = ma.communities(CLUB, partition=partition)
        assert result.given == pytest.approx(expected, abs=1e-14)
        assert result.rounded >= result.given


def test_a_clustering_of_a_converted_graph_keeps_the_names_of_networkx():
    assert list(CLUB) != sorted(CLUB)
    converted = igraph.Graph.from_networkx(CLUB)
    clustering = converted.community_fastgreedy().as_clustering()
    for graph in (CLUB, converted):
        for partition in (clustering, clustering.as_cover()):
            result = ma.communities(graph, parts="any", partition=partition)
            assert result.given == pytest.approx(clustering.modularity, abs=1e-14)


def test_the_lines_of_an_open_file_are_not_taken_for_labels():
    with pytest.raises(TypeError, match="or a path, not StringIO"):
        ma.communities([("a", "b")], parts="any", partition=io.StringIO("a,0\nb,0\n"))


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"partition": {"a": 0, "b": 0}}, "lacks the node 'c'"),
        ({"partition": [{"a", "b"}, {"c", "z"}]}, "node 'z', which is not in the graph"),
        ({"partition": [{"a", "b"}, {"b", "c"}]}, "node 'b' in two"),
        ({"partition": {"a": 0, "b": np.nan, "c": 1}}, "node 'b' no community"),
        ({"partition": [0, 1]}, "2 labels, for 3 nodes"),
        ({"partition": [0, 1, 2]}, "any"),
        ({"parts": 3}, 'must be 2 or "any"'),
        ({"resolution": -1}, "resolution"),
    ],
)
def test_a_fault_in_the_keywords_is_named(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        ma.communities([("a", "b"), ("b", "c")], **keywords)

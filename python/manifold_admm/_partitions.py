"""The forms in which a user may give a partition of the nodes."""

import sys
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from ._result import Result


def numbered(partition: Any, graph: Any, names: list[Hashable]) -> list[int]:
    """A number for the community of each of the `names`, which are the nodes of `graph`."""
    rows = {name: row for row, name in enumerate(names)}
    numbers: dict[Hashable, int] = {}
    found: dict[int, int] = {}
    for node, label in _pairs(partition, graph, names):
        if not isinstance(node, Hashable) or node not in rows:
            raise ValueError(f"the partition has the node {node!r}, which is not in the graph")
        if not isinstance(label, Hashable):
            raise TypeError(f"the partition must map a node to a label, but {node!r} has {label!r}")
        if _is_missing(label):
            raise ValueError(f"the partition gives the node {node!r} no community")
        number = numbers.setdefault(label, len(numbers))
        if found.setdefault(rows[node], number) != number:
            raise ValueError(f"the partition has the node {node!r} in two communities")
    if missing := [name for row, name in enumerate(names) if row not in found]:
        others = f" and {len(missing) - 1} more" if missing[1:] else ""
        raise ValueError(f"the partition lacks the node {missing[0]!r}{others}")
    return [found[row] for row in range(len(names))]


def _pairs(partition: Any, graph: Any, names: list[Hashable]) -> Iterable[tuple[Any, Any]]:
    """Each node with its label. No package is imported to recognise one of its types."""
    igraph, pandas = sys.modules.get("igraph"), sys.modules.get("pandas")
    if isinstance(partition, Result):
        partition = partition.labels
    if igraph and isinstance(partition, igraph.VertexDendrogram):
        partition = partition.as_clustering()
    if igraph and isinstance(partition, igraph.Clustering | igraph.Cover):
        nodes = _vertices(partition, of_igraph=isinstance(graph, igraph.Graph))
        return [(nodes[at], label) for label, members in enumerate(partition) for at in members]
    if isinstance(partition, Mapping) or (pandas and isinstance(partition, pandas.Series)):
        return list(partition.items())
    # The lines of an open file and the headings of a table would pass for lists of labels.
    is_table = hasattr(partition, "read") or hasattr(partition, "columns")
    if is_table or not isinstance(partition, Iterable):
        raise TypeError(
            "the partition must be a dictionary {node: label}, a list of sets, an igraph "
            f"clustering or a path, not {type(partition).__name__}"
        )
    items = list(partition)
    if all(isinstance(item, Iterable) and not isinstance(item, str | bytes) for item in items):
        return [(node, label) for label, members in enumerate(items) for node in members]
    if len(items) != len(names):
        raise ValueError(f"the partition has {len(items)} labels, for {len(names)} nodes")
    return zip(names, items, strict=True)


def _vertices(clustering: Any, of_igraph: bool) -> Sequence[Hashable]:
    """The node that each vertex of an igraph `clustering` stands for.

    `Graph.from_networkx` numbers the nodes anew and keeps their names in `_nx_name`. Those names
    apply unless the graph to be solved is itself one `of_igraph`.
    """
    known = clustering.graph.vs.attributes() if hasattr(clustering, "graph") else []
    for key in ["name"] if of_igraph else ["_nx_name", "name"]:
        if key in known:
            return list(clustering.graph.vs[key])
    return range(clustering.n)


def _is_missing(label: Hashable) -> bool:
    pandas = sys.modules.get("pandas")
    return label is None or bool(pandas and label is pandas.NA) or label != label

"""Turns the user's files, graphs, models and measurements into the data of a request.

Only their form changes here. The rules for repeats, self-loops and asymmetry are the library's, and
so are those of files.
"""

import os
import sys
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from . import _graphs, _native
from ._conic import ConicProgram
from ._matrices import entries_of, for_messages, numbered, ordered, pair
from ._pose_graphs import Measurements
from ._values import as_real

# The data as the extension module takes it, and the names of its nodes.
_Converted = tuple[_native.Input, list[Hashable]]


def is_file(data: Any) -> bool:
    """Whether `data` is a path or an open file."""
    return isinstance(data, str | bytes | os.PathLike) or callable(getattr(data, "read", None))


def read(request: _native.Request, file: Any) -> list[Hashable]:
    """Gives `request` the data of a file, and returns the names of its nodes."""
    if hasattr(file, "read"):
        contents = file.read()
        name = str(getattr(file, "name", "the stream"))
        contents = contents.encode() if isinstance(contents, str) else bytes(contents)
        return list(request.read(name, contents))
    name = os.fsdecode(file)
    if os.path.isfile(name):
        return list(request.read(name, None))
    # A pipe may block, and only Python's own reading can be interrupted then.
    with open(name, "rb") as stream:
        return list(request.read(name, stream.read()))


def load(request: _native.Request, data: Any, weight: Any) -> list[Hashable]:
    """Gives `request` data in memory, and returns the names of its nodes.

    `weight` is the user's keyword, or `...` if it was not given.
    """
    kind, graph = (
        request.kind,
        _graphs.declared(data.given if isinstance(data, Measurements) else data),
    )
    warnings: list[str] = []
    if kind == "graph" and graph is None and _is_collection(data):
        data = data if isinstance(data, Mapping) else list(data)
        # A list of lists is a matrix.
        if isinstance(data, Mapping) or all(isinstance(item, tuple) for item in data):
            graph = _graphs.listed(data)
    if graph is None and weight is not ...:
        raise ValueError("weight applies only to files, and to edges with attributes")
    if isinstance(data, Measurements):
        converted, names = data.convert(kind, graph, weight, warnings)
    elif kind == "graph":
        converted, names = _graph(graph, weight, warnings) if graph else _adjacency(data)
    elif graph:
        raise ValueError(f"{kind} takes a matrix or a dictionary, not a graph")
    elif kind == "qubo":
        converted, names = _qubo(data)
    elif isinstance(data, ConicProgram):
        converted, names = data.convert()
    else:
        size, entries, labels = _matrix(data)
        converted, names = _native.Input.cost(size, entries), labels or []
    request.load(converted, warnings)
    return names


def _is_collection(data: Any) -> bool:
    """Whether `data` is a list, a dictionary or the like, and not SciPy's DOK matrix."""
    return isinstance(data, Iterable) and not hasattr(data, "shape")


def _check_not_empty(nodes: int) -> None:
    if nodes == 0:
        raise ValueError("the problem is empty: it has no nodes")


def _matrix(data: Any) -> tuple[int, Any, list[Hashable] | None]:
    """The size, entries and labels of a matrix, of {(u, v): value} or of [(u, v, value), ...]."""
    entries = None
    if isinstance(data, Mapping) and _is_collection(data):
        entries = [(*pair(key), value) for key, value in data.items()]
    elif isinstance(data, list) and all(isinstance(it, tuple) and len(it) == 3 for it in data):
        if len(data) == 3:
            raise ValueError(
                "three tuples of three may be entries (u, v, value) or a matrix; give a dictionary "
                "{(u, v): value} or a list of lists"
            )
        entries = data
    if entries is not None:
        names = ordered(node for entry in entries for node in entry[:2])
        _check_not_empty(len(names))
        values = [entry[2] for entry in entries]
        return len(names), numbered(entries, values, names, "the list of entries"), names
    found = entries_of(data, "the matrix")
    _check_not_empty(found[0])
    return found


def _adjacency(matrix: Any) -> _Converted:
    try:
        size, entries, labels = _matrix(matrix)
    except ValueError as error:
        if {"source", "target"} <= set(getattr(matrix, "columns", ())):
            remedy = 'give its edges as table[["source", "target", ...]].itertuples(index=False)'
            raise ValueError(f"a DataFrame is read as an adjacency matrix; {remedy}") from error
        error.add_note("An array, a table or a list of lists is a matrix; give edges as tuples.")
        raise
    converted = _native.Input.graph(for_messages(labels) if labels else size, entries, "matrix", [])
    return converted, labels or list(range(size))


def _graph(graph: _graphs.Edges, weight: Any, warnings: list[str]) -> _Converted:
    _check_not_empty(len(graph.names))
    weights = graph.weights(weight, warnings)
    converted = _native.Input.graph(
        for_messages(graph.names),
        numbered(
            graph.edges, weights or np.ones(len(graph.edges)), graph.names, "the list of weights"
        ),
        "pairs" if graph.source == "list" and not weights else graph.source,
        [_node_weight(value) for value in graph.node_weights()],
    )
    return converted, graph.names


def _node_weight(value: Any) -> float:
    """As in a file, an attribute that is no number is no weight."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return 1.0


def is_binary_model(data: Any) -> bool:
    """Whether `data` is a dimod model that declares variables of 0 and 1."""
    return _vartypes(data) == {"BINARY"}


def _vartypes(model: Any) -> set[str] | None:
    """The kinds of variable of a quadratic model of dimod, or None for any other object."""
    dimod = sys.modules.get("dimod")
    if not dimod:
        return None
    if isinstance(model, dimod.BinaryQuadraticModel):
        return {model.vartype.name}
    if isinstance(model, dimod.QuadraticModel):
        return {model.vartype(variable).name for variable in model.variables}
    if isinstance(model, dimod.ConstrainedQuadraticModel | dimod.DiscreteQuadraticModel):
        remedy = "convert it to a binary model first, as dimod.cqm_to_bqm does"
        raise ValueError(f"a {type(model).__name__} is no QUBO; {remedy}")
    return None


def _qubo(data: Any) -> _Converted:
    offset, spins = 0.0, False
    if (vartypes := _vartypes(data)) is not None:
        if vartypes not in ({"BINARY"}, {"SPIN"}):
            raise ValueError(
                f"the variables must all be BINARY or all SPIN, not {sorted(vartypes)}"
            )
        offset, spins = data.offset, vartypes == {"SPIN"}
        data = _with_diagonal(data.linear, data.quadratic)
    elif isinstance(data, tuple) and len(data) in (2, 3) and _is_number(data[-1]):
        # These are what dimod's `to_qubo` and `to_ising` return.
        offset, spins = data[-1], len(data) == 3
        data = _with_diagonal(*data[:2]) if spins else data[0]
    size, entries, labels = _matrix(data)
    converted = _native.Input.qubo(size, entries, as_real(offset, "the offset"), spins)
    return converted, labels or list(range(size))


def _is_number(value: Any) -> bool:
    return not isinstance(value, Iterable) or getattr(value, "ndim", None) == 0


def _with_diagonal(linear: Any, quadratic: Any) -> dict[Any, Any]:
    if not (isinstance(linear, Mapping) and isinstance(quadratic, Mapping)):
        raise ValueError("an Ising model must be ({u: field}, {(u, v): coupling}, offset)")
    if any(u == v for u, v in map(pair, quadratic)):
        raise ValueError("a spin is coupled to itself; add that constant to the offset instead")
    return {(u, u): bias for u, bias in linear.items()} | dict(quadratic.items())

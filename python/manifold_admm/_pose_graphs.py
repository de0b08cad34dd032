"""Gathers a pose graph from lists, dictionaries, arrays and the graphs of other packages."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import _graphs, _gtsam, _native
from ._matrices import for_messages, native, ordered, pair
from ._measurements import OF_LANDMARKS, Kind, Rows, numbers, row, rows
from ._values import Array

_FORMS = {
    Kind.RELATIVE: "a g2o file, or tuples (i, j, rotation, translation[, information])",
    Kind.ROTATION: "a g2o file, or tuples (i, j, rotation[, weight])",
    Kind.SIGHTING: "the sightings as tuples (i, landmark, position[, information])",
    Kind.PRIOR: "the priors as tuples (i, rotation, translation[, information])",
}


@dataclass
class Arrays:
    """A pose graph as the extension module takes it."""

    poses: list[int] | list[str]
    landmarks: list[int] | list[str]
    kinds: Array
    ends: Array
    rotations: Array
    translations: Array
    information: Array
    is_logarithmic: bool


@dataclass
class Measurements:
    """The arguments of `poses` or `rotations`, for a graph in memory."""

    given: Any
    sightings: Any = None
    priors: Any = None
    fixed: Mapping[Any, Any] | None = None
    initial: Any = None
    landmarks: list[Hashable] = field(default_factory=list)
    """Their names, once the graph is converted."""

    def convert(
        self, application: str, graph: _graphs.Edges | None, weight: Any, warnings: list[str]
    ) -> tuple[_native.Input, list[Hashable]]:
        """The graph for the extension module, and the names of its poses.

        `graph` has the edges of `given`, if that is a graph of NetworkX or igraph.
        """
        kind = Kind.RELATIVE if application == "poses" else Kind.ROTATION
        guesses = _gtsam.as_mapping(self.initial) if self.initial is not None else {}
        if is_gtsam := _gtsam.is_graph(self.given):
            found = _gtsam.factors(self.given, guesses, warnings)
        else:
            found = list(
                _rows(kind, _listed(kind, graph, weight, warnings) if graph else self.given)
            )
        for other, data in [(Kind.SIGHTING, self.sightings), (Kind.PRIOR, self.priors)]:
            found += [] if data is None else _rows(other, data)
        if not found:
            raise ValueError(f"give {_FORMS[kind]}")
        found += [row(Kind.FIXED, [name], _parts(it)) for name, it in (self.fixed or {}).items()]
        names = ordered([*(graph.names if graph else []), *_poses(found)])
        names = graph.names if graph and len(names) == len(graph.names) else names
        found += [row(Kind.INITIAL, [it], _parts(guesses[it])) for it in names if it in guesses]
        self.landmarks = ordered(
            it for each in found if each.kind in OF_LANDMARKS for it in each.heads
        )
        return _native.Input.pose_graph(self._arrays(found, names, is_gtsam)), names

    def _arrays(self, found: list[Rows], names: list[Hashable], is_logarithmic: bool) -> Arrays:
        if len({each.rotations.shape[1] for each in found}) > 1:
            raise ValueError("the measurements mix the shapes of the plane and of space")
        pose, landmark = ({it: k for k, it in enumerate(each)} for each in (names, self.landmarks))
        tails: list[int] = []
        heads: list[int] = []
        for each in found:
            tails += [pose[name] for name in each.tails] or [0] * len(each.heads)
            index = landmark if each.kind in OF_LANDMARKS else pose
            heads += [0] if each.kind == Kind.NOTHING else [index[name] for name in each.heads]
        kinds = np.repeat([each.kind for each in found], [len(each.heads) for each in found])
        return Arrays(
            for_messages(names),
            for_messages(self.landmarks),
            kinds.astype(np.int64),
            native(np.array([tails, heads], dtype=np.int64).T),
            native(np.concatenate([each.rotations for each in found])),
            native(np.concatenate([each.translations for each in found])),
            native(np.concatenate([each.information for each in found])),
            is_logarithmic,
        )


def _poses(found: list[Rows]) -> Iterator[Hashable]:
    """The poses in the order in which the measurements name them."""
    for each in found:
        if each.kind in (Kind.RELATIVE, Kind.ROTATION):
            yield from (name for ends in zip(each.tails, each.heads, strict=True) for name in ends)
        elif each.kind != Kind.NOTHING:
            yield from each.tails if each.kind in OF_LANDMARKS else each.heads


def _parts(pose: Any) -> list[Any]:
    """The parts of a value in a dictionary: a tuple of them, or one matrix or (x, y, angle)."""
    if not isinstance(pose, tuple | list):
        return [pose]
    ranks = {numbers(part, "a pose").ndim for part in pose if part is not None}
    is_one = ranks == {0} or (ranks == {1} and len(pose) > 2)
    return [pose] if is_one else list(pose)


def _listed(kind: Kind, graph: _graphs.Edges, weight: Any, warnings: list[str]) -> list[Any]:
    """The edges of a graph of NetworkX or igraph, as tuples."""
    if graph.source != "directed":
        raise ValueError("a measurement has a direction, so give a directed graph")
    needed = ["rotation", "translation"] if kind == Kind.RELATIVE else ["rotation"]
    for name in needed:
        if any(edge[2].get(name) is None for edge in graph.edges):
            raise ValueError(f"an edge has no attribute {name!r}")
    last = [edge[2].get("information") for edge in graph.edges]
    if kind == Kind.ROTATION:
        last = graph.weights(weight, warnings) or [None] * len(last)
    edges = zip(graph.edges, last, strict=True)
    return [(u, v, *map(attributes.get, needed), it) for (u, v, attributes), it in edges]


def _rows(kind: Kind, data: Any) -> Iterator[Rows]:
    """The rows of stacked arrays, of a dictionary or of a list of tuples."""
    ends = 1 if kind == Kind.PRIOR else 2
    if isinstance(data, tuple) and data and isinstance(data[0], np.ndarray):
        yield _stacked(kind, ends, data)
    elif isinstance(data, Mapping):
        for key, value in data.items():
            parts = [value] if kind == Kind.ROTATION else _parts(value)
            yield row(kind, pair(key) if ends == 2 else [key], parts)
    else:
        for item in data if isinstance(data, Iterable) else [None]:
            if not (isinstance(item, tuple | list) and len(item) > ends):
                raise ValueError(f"give {_FORMS[kind]}")
            yield row(kind, item[:ends], item[ends:])


def _stacked(kind: Kind, ends: int, data: tuple[Any, ...]) -> Rows:
    """The ends come first, as the columns of one array or as an array each."""
    columns, parts = (
        (list(data[0].T), data[1:]) if data[0].ndim == 2 else (data[:ends], data[ends:])
    )
    names = [np.asarray(column) for column in columns]
    if [name.shape for name in names] != [data[0].shape[:1]] * ends:
        raise ValueError(f"the ends must be an m by {ends} array, or {ends} arrays of length m")
    if any(name.dtype.kind == "f" for name in names):
        # `numpy.loadtxt` gives ids as floating-point numbers.
        if not all(np.all((name % 1 == 0) & (abs(name) <= 2**53)) for name in names):
            raise ValueError("the ends must be whole numbers or names")
        names = [name.astype(np.int64) for name in names]
    arrays = [None if part is None else numbers(part, "a stacked array") for part in parts]
    tails = names[0].tolist() if ends == 2 else []
    return rows(kind, tails, names[-1].tolist(), arrays, "in the stacked arrays")

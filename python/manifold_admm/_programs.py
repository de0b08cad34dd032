"""The arguments of `sdp` as a program, from matrices, dictionaries and vectors in memory."""

from collections.abc import Hashable, Iterable, Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ._conic import RELATIONS, SCALAR_KINDS, Cone, ConicProgram, Term, by_form
from ._inputs import is_file
from ._matrices import Triplets, entries_of, is_labelled, labels_of, triplets
from ._values import Array, as_array, as_count, as_real

Cones = Iterable[int | tuple[str, int]]

_BLOCK_KINDS = ("semidefinite", "doubly_nonnegative")

# The library refuses an index this large, and 64 bits hold it.
_TOO_LARGE = 2**31


class _Forms(NamedTuple):
    """The entries of consecutive forms, each with the number of its form among these."""

    entries: Triplets
    numbers: Array | None = None
    """None if there is one form."""
    outer: Array | None = None
    """The a of a form that is conj(a) @ X @ a."""
    size: int | None = None
    """The rows of X, which neither a dictionary nor a table that is aligned by label states."""


class _Listed:
    """The cost and the constraints as the user listed them, with the plain dictionaries apart."""

    def __init__(self, cost: Any, constraints: Iterable[Any]) -> None:
        self.given: dict[str, Any] = {"the cost": cost}
        self.first_form = {"the cost": 0}
        self.batch_sizes: dict[str, int] = {}
        # Each dictionary has the number of its form, and its place in the user's list.
        self.dictionaries: list[dict[Any, Any]] = []
        self.dictionary_forms: list[int] = []
        self.dictionary_places: list[int] = []
        self.relations: list[int] = []
        self.right_sides: list[float] = []
        for place, constraint in enumerate(constraints, 1):
            if not (isinstance(constraint, (tuple, list)) and len(constraint) == 3):
                raise ValueError(
                    f"constraint {place} must be a tuple (A, relation, b), such as (A, '<=', 1)"
                )
            self._add(place, *constraint)

    def _add(self, place: int, form: Any, symbol: Any, side: Any) -> None:
        relation, number = RELATIONS.get(str(symbol)), len(self.relations) + 1
        if relation is None:
            raise ValueError(f"the relation of constraint {place} is {symbol}, not ==, <= or >=")
        if type(form) is dict:
            self.dictionaries.append(form)
            self.dictionary_forms.append(number)
            self.dictionary_places.append(place)
        else:
            name = f"constraint {place}"
            self.given[name], self.first_form[name] = form, number
            if np.ndim(side) == 1 and (len(side) != 1 or _is_batch_of_one(form)):
                self.batch_sizes[name] = len(side)
                self.relations += [relation] * len(side)
                self.right_sides += as_array(side, f"the b of {name}").tolist()
                return
        self.relations.append(relation)
        is_plain = isinstance(side, (float, int))
        self.right_sides.append(side if is_plain else as_real(side, f"the b of constraint {place}"))


def conic_program(
    cost: Any, constraints: Iterable[Any], cones: Cones | None, nonnegative: bool, maximize: bool
) -> ConicProgram:
    """The program that `sdp` is given with `constraints`."""
    listed = _Listed(cost, constraints)
    given = {name: _labelled_on_both_axes(matrix) for name, matrix in listed.given.items()}
    row_of = {label: row for row, label in enumerate(_labels(given))}
    parts, terms, sizes = _dictionaries(listed, row_of), [], {len(row_of) or None}
    for name, matrix in given.items():
        count, first = listed.batch_sizes.get(name), listed.first_form[name]
        forms = _form(matrix, name, row_of) if count is None else _batch(matrix, count, name)
        numbers = np.zeros_like(forms.entries.rows) if forms.numbers is None else forms.numbers
        parts.append((first + numbers, forms.entries))
        if forms.outer is not None:
            terms.append(Term(first, 1.0, forms.outer))
        sizes.add(forms.size)
    numbers, entries = by_form(parts)

    if isinstance(cones, str | Mapping) or not isinstance(cones, Iterable | None):
        raise ValueError(f"cones must be a list, such as [3, ('free', 2)], but is {cones!r}")
    stated = None if cones is None else [_cone(cone) for cone in cones]
    sizes.add(None if stated is None else sum(cone.size for cone in stated))
    if len(known := sorted(size for size in sizes if size is not None)) > 1:
        parts_of = "matrices and vectors" if cones is None else "matrices, vectors and cones"
        raise ValueError(f"the {parts_of} of the program have the sizes {known}")
    size = known[0] if known else 1 + int(max(ends.max(initial=0) for ends in entries[:2]))
    if size >= _TOO_LARGE:
        raise MemoryError(f"a program must have fewer than {_TOO_LARGE} rows")
    is_complex = any(map(np.iscomplexobj, [entries.values, *(term.vector for term in terms)]))
    blocks = _with_kinds(stated or [Cone("semidefinite", size)], nonnegative, is_complex)
    if len(blocks) > 1 or blocks[0].kind in SCALAR_KINDS:
        _check_block_diagonal(blocks, entries, terms)
    return ConicProgram(
        cones=blocks,
        forms=numbers,
        entries=entries,
        terms=terms,
        relations=np.array(listed.relations, np.int8),
        right_sides=np.array(listed.right_sides, float),
        maximize=maximize,
        names=list(row_of),
    )


def identity_blocks(cost: Any, block: int) -> list[Any]:
    """The constraints that make the diagonal blocks of X the identity."""
    if not hasattr(cost, "shape") and (is_file(cost) or isinstance(cost, Mapping)):
        raise ValueError("with nonnegative=True and no constraints, the cost must be a matrix")
    size = cost.shape[0] if hasattr(cost, "shape") else len(cost)
    if size % block:
        raise ValueError(f"block must divide the {size} rows of the cost, but is {block}")
    rows, columns = (
        (np.arange(0, size, block)[:, None] + ends).ravel() for ends in np.triu_indices(block)
    )
    constraints: list[Any] = [((rows, columns), "==", (rows == columns).astype(float))]
    if np.iscomplexobj(cost):
        above = zip(rows.tolist(), columns.tolist(), strict=True)
        constraints += [({(i, j): 1j}, "==", 0.0) for i, j in above if i != j]
    return constraints


def _cone(given: Any) -> Cone:
    kind, size = given if isinstance(given, tuple | list) and len(given) == 2 else (None, given)
    kind = "semidefinite" if kind is None else kind
    if kind not in (kinds := _BLOCK_KINDS + SCALAR_KINDS):
        raise ValueError(f"the kind of a cone must be one of {', '.join(kinds)}, but is {kind!r}")
    return Cone(kind, as_count(size, "the size of a cone", least=1))


def _with_kinds(cones: list[Cone], nonnegative: bool, is_complex: bool) -> list[Cone]:
    """Gives the semidefinite blocks the kind that `nonnegative` or complex data asks for."""
    if is_complex and (nonnegative or any(cone.kind == "doubly_nonnegative" for cone in cones)):
        raise ValueError("the data is complex, so X is Hermitian, and cannot be nonnegative")
    kind = "hermitian" if is_complex else "doubly_nonnegative" if nonnegative else "semidefinite"
    if is_complex and all(cone.kind in SCALAR_KINDS for cone in cones):
        raise ValueError("the data is complex, but the program has no semidefinite block")
    return [Cone(kind, cone.size) if cone.kind == "semidefinite" else cone for cone in cones]


def _check_block_diagonal(cones: list[Cone], entries: Triplets, terms: list[Term]) -> None:
    """Refuses a coefficient of an entry that X lacks, which is more likely a slip than a zero."""
    sizes = [cone.size for cone in cones]
    is_scalar = np.repeat([cone.kind in SCALAR_KINDS for cone in cones], sizes)
    first_row = np.repeat(np.cumsum(sizes) - sizes, sizes)
    block_of = np.append(np.where(is_scalar, np.arange(len(is_scalar)), first_row), -1)
    rows, columns = (ends[entries.values != 0] for ends in entries[:2])
    outside = block_of.take(rows, mode="clip") != block_of.take(columns, mode="clip")
    if outside.any():
        entry = (int(rows[outside][0]), int(columns[outside][0]))
        raise ValueError(f"the program has the entry {entry}, which is outside its cones")
    for term in terms:
        support = np.flatnonzero(term.vector)
        if len(support) and (is_scalar[support].any() or np.ptp(block_of[support])):
            raise ValueError("a vector that stands for a matrix must be zero outside one block")


def _labelled_on_both_axes(table: Any) -> Any:
    """If one axis of a square DataFrame has pandas' default numbering, the other names both."""
    if not (is_labelled(table) and table.ndim == 2 and table.shape[0] == table.shape[1]):
        return table
    if set(table.index) == set(table.columns):
        return table
    if list(table.index) == list(range(len(table))):
        return table.set_axis(table.columns, axis=0)
    if list(table.columns) == list(range(len(table))):
        return table.set_axis(table.index, axis=1)
    return table


def _labels(given: dict[str, Any]) -> list[Hashable]:
    """The labels of the rows of X: those of the cost, or else those of the constraints."""
    tables = {name: labels_of(it, name) for name, it in given.items() if is_labelled(it)}
    named = [labels for labels in tables.values() if labels != list(range(len(labels)))]
    if "the cost" in tables and tables["the cost"] in named:
        return tables["the cost"]
    labels: list[Any] = list(dict.fromkeys(label for each in named for label in each))
    if set(labels) == set(range(len(labels))):
        return sorted(labels)
    has_positions = any(
        not is_labelled(it) and (hasattr(it, "shape") or not isinstance(it, Mapping))
        for it in given.values()
    )
    if (has_positions or len(named) < len(tables)) and any(each != labels for each in named):
        raise ValueError(
            "the labelled constraints differ in the order of their labels, so the rows of the "
            "matrices without labels are ambiguous; give the cost as a labelled DataFrame"
        )
    return labels


def _form(given: Any, name: str, row_of: dict[Hashable, int]) -> _Forms:
    if is_file(given):
        raise ValueError(f"with constraints, {name} must be in memory, and not a file")
    if isinstance(given, Mapping) and not hasattr(given, "shape"):
        return _Forms(_from_dictionary(given, name, row_of))
    places = _places(labels_of(given, name), name, row_of) if is_labelled(given) else None
    array: Any = given if hasattr(given, "tocoo") else _numbers(given, name)
    if array.ndim != 1:
        size, (rows, columns, values), _ = entries_of(given, name, np.iscomplexobj(array))
        # trace(A @ X) has A[i, j] as the coefficient of X[j, i], the conjugate of X[i, j].
        if places is None:
            return _Forms(Triplets(rows, columns, values.conj()), size=size)
        return _Forms(Triplets(places[rows], places[columns], values.conj()))
    vector = _numbers(array.toarray() if hasattr(array, "tocoo") else array, name)
    if places is not None:
        aligned = np.zeros(len(row_of), vector.dtype)
        aligned[places], vector = vector, aligned
    return _Forms(triplets([], [], [], name), outer=vector, size=len(vector))


def is_complex_matrix(given: Any) -> bool:
    """Whether `given` is an array of a complex type. Lists of unequal lengths are no array."""
    try:
        return not is_file(given) and np.iscomplexobj(given)
    except ValueError:
        return False


def _numbers(given: Any, name: str) -> Array:
    return as_array(given, name, is_complex_matrix(given))


def _is_batch_of_one(form: Any) -> bool:
    """Whether a constraint whose b has one element is in the form of `_batch`."""
    if isinstance(form, tuple):
        return len(form) == 2 and np.shape(form[0]) == (1,)
    return getattr(form, "ndim", 0) == 2 and bool(form.shape[0] == 1)


def _batch(given: Any, count: int, name: str) -> _Forms:
    """`count` forms: the entries X[rows, columns], or the rows of a matrix of flattened A."""
    if isinstance(given, tuple) and len(given) == 2:
        rows, columns = (np.asarray(ends) for ends in given)
        if not rows.shape == columns.shape == (count,):
            raise ValueError(f"{name} must have a row and a column for each of its {count} values")
        for ends in (rows, columns):
            if count and (ends.dtype.kind not in "iu" or ends.min() < 0 or ends.max() > _TOO_LARGE):
                raise ValueError(f"each index of {name} must be a whole number from 0 to 2**31")
        return _Forms(triplets(rows, columns, np.ones(count), name), np.arange(count))
    matrix: Any = given.tocoo() if hasattr(given, "tocoo") else _numbers(given, name)
    size = round(matrix.shape[-1] ** 0.5) if matrix.ndim == 2 else 0
    if matrix.shape != (count, size * size):
        raise ValueError(
            f"the b of {name} has {count} values, so its A must be a pair (rows, columns), or have "
            f"a flattened square matrix in each of {count} rows, but has shape {matrix.shape}"
        )
    numbers, flat = (matrix.row, matrix.col) if hasattr(matrix, "tocoo") else matrix.nonzero()
    values = matrix.data if hasattr(matrix, "tocoo") else matrix[numbers, flat]
    entries = triplets(flat // size, flat % size, values.conj(), name, np.iscomplexobj(values))
    return _Forms(entries, numbers.astype(np.int64), size=size)


def _places(labels: list[Hashable], name: str, row_of: dict[Hashable, int]) -> Array | None:
    """The row of X for each label, or None for pandas' default numbering, which names nothing."""
    unknown = [label for label in labels if label not in row_of]
    if not unknown:
        return np.array([row_of[label] for label in labels], np.int64)
    if labels == list(range(len(labels))):
        return None
    raise ValueError(f"{name} has the label {unknown[0]!r}, which the cost lacks")


def _dictionaries(listed: _Listed, row_of: dict[Hashable, int]) -> list[tuple[Array, Triplets]]:
    """The entries of all dictionaries: at once, unless they need labels or a message."""
    dictionaries = listed.dictionaries
    forms = np.repeat(np.array(listed.dictionary_forms, np.int64), list(map(len, dictionaries)))
    keys = list(chain.from_iterable(dictionaries))
    if not row_of and set(map(type, keys)) == {tuple} and set(map(len, keys)) == {2}:
        ends = list(chain.from_iterable(keys))
        values = list(chain.from_iterable(map(dict.values, dictionaries)))
        if _are_all(ends, int, np.integer) and _are_all(values, int, float, complex, np.number):
            indices, numbers = np.array(ends), np.array(values)
            is_in_range = 0 <= indices.min() and indices.max() < _TOO_LARGE
            if is_in_range and numbers.dtype != object and np.isfinite(numbers).all():
                is_complex = np.iscomplexobj(numbers)
                return [(forms, triplets(indices[::2], indices[1::2], numbers, "", is_complex))]
    each = zip(dictionaries, listed.dictionary_forms, listed.dictionary_places, strict=True)
    return [
        (np.full(len(given), form), _from_dictionary(given, f"constraint {place}", row_of))
        for given, form, place in each
    ]


def _are_all(values: list[Any], *types: type) -> bool:
    return all(issubclass(found, types) for found in set(map(type, values)))


def _from_dictionary(given: Mapping[Any, Any], name: str, row_of: dict[Hashable, int]) -> Triplets:
    if not all(isinstance(key, tuple) and len(key) == 2 for key in given):
        raise ValueError(f"the keys of {name} must be pairs (i, j)")
    ends = [end for key in given for end in key]
    known = [end in row_of for end in ends]
    if any(known) and not all(known):
        raise ValueError(f"{name} has the label {ends[known.index(False)]!r}, which the cost lacks")
    indices = [
        row_of[end] if end in row_of else min(as_count(end, f"an index of {name}"), _TOO_LARGE)
        for end in ends
    ]
    is_complex = (complex, np.complexfloating)
    values: list[Any] = [
        value if isinstance(value, is_complex) else as_real(value, f"a coefficient of {name}")
        for value in given.values()
    ]
    return triplets(indices[::2], indices[1::2], values, name, np.iscomplexobj(values))

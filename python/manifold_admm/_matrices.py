"""Matrices as lists of entries, and the user's own names for their rows."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ._values import Array, as_array


class Triplets(NamedTuple):
    """The entries of a matrix, or the edges of a graph, as the extension module takes them."""

    rows: Array
    columns: Array
    values: Array


def triplets(rows: Any, columns: Any, values: Any, name: str, is_complex: bool = False) -> Triplets:
    """Checks the `values`, which messages call `name`."""
    numbers = native(as_array(values, name, is_complex))
    if numbers.shape != (len(rows),):
        raise ValueError(f"each entry of {name} must be one number")
    if not np.isfinite(numbers).all():
        raise ValueError(f"{name} holds a value that is not finite")
    return Triplets(np.array(rows, np.int64), np.array(columns, np.int64), numbers)


def native(array: Array) -> Array:
    """`array` in a layout that the extension module can read."""
    return np.require(array, requirements=["C_CONTIGUOUS", "ALIGNED", "ENSUREARRAY"])


def ordered(nodes: Iterable[Hashable]) -> list[Hashable]:
    """As for a file: whole numbers ascend, and other names come as they first appear."""
    names: list[Any] = list(dict.fromkeys(nodes))
    return sorted(names) if all(isinstance(name, int | np.integer) for name in names) else names


def pair(key: Any) -> tuple[Hashable, Hashable]:
    """The key of a dictionary of edges or of entries."""
    if not (isinstance(key, tuple) and len(key) == 2):
        raise ValueError(f"the keys of the dictionary must be pairs (u, v), but one is {key!r}")
    return key


def numbered(
    pairs: Sequence[Sequence[Any]], values: Any, names: list[Hashable], name: str
) -> Triplets:
    """The entries at `pairs`, whose first two items are replaced by their places in `names`."""
    row_of = {node: row for row, node in enumerate(names)}
    rows, columns = ([row_of[entry[end]] for entry in pairs] for end in (0, 1))
    return triplets(rows, columns, values, name)


def is_labelled(data: Any) -> bool:
    """Whether `data` is a DataFrame or a Series. pandas is not imported to find out."""
    return hasattr(data, "iloc") and hasattr(data, "index")


def labels_of(table: Any, name: str) -> list[Hashable]:
    """The labels of the rows of a Series, or of a square DataFrame."""
    rows = list(table.index)
    if set(rows) != set(getattr(table, "columns", rows)) or len(set(rows)) != len(rows):
        raise ValueError(f"the rows and columns of {name} must have the same, distinct labels")
    return rows


def entries_of(
    matrix: Any, name: str, is_complex: bool = False
) -> tuple[int, Triplets, list[Hashable] | None]:
    """The size, the entries and the labels of a square matrix from SciPy, NumPy or pandas."""
    is_sparse = hasattr(matrix, "tocoo")
    array: Any = matrix.tocoo() if is_sparse else as_array(matrix, name, is_complex)
    if len(array.shape) != 2 or array.shape[0] != array.shape[1]:
        raise ValueError(f"{name} must be square, but has shape {array.shape}")
    if is_sparse:
        # A stored zero is an entry, unless it only fills a block or a diagonal.
        is_padded = getattr(matrix, "format", None) in ("bsr", "dia")
        kept = array.data != 0 if is_padded else slice(None)
        found = triplets(array.row[kept], array.col[kept], array.data[kept], name, is_complex)
        return array.shape[0], found, None
    labels = labels_of(matrix, name) if is_labelled(matrix) else None
    if labels is not None:
        place = {label: column for column, label in enumerate(matrix.columns)}
        array = array[:, [place[label] for label in labels]]
    rows, columns = array.nonzero()
    return len(array), triplets(rows, columns, array[rows, columns], name, is_complex), labels


def for_messages(names: list[Any]) -> list[int] | list[str]:
    """`names` as the library holds them: ascending ids, or texts that differ."""
    if all(isinstance(name, int | np.integer) and 0 <= name < 2**64 for name in names):
        if (ids := list(map(int, names))) == sorted(ids):
            return ids
    texts = [str(name).encode(errors="backslashreplace").decode() for name in names]
    if len(set(texts)) == len(texts):
        return texts
    return [f"{text} (row {row})" for row, text in enumerate(texts)]

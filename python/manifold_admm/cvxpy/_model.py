"""The cone program that CVXPY hands over, with its Hermitian blocks recognised."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._values import Array

EPSILON = float(np.finfo(float).eps)


class Block(NamedTuple):
    """A cone that becomes one semidefinite block, with `order` rows.

    The coordinates of a `semidefinite` block are its upper triangle, row by row. A `hermitian` one
    has those for its real part, and then the entries of its imaginary part above the diagonal.

    A `second_order` cone has the coordinates (t, u), with |u| <= t. It is the image of the
    semidefinite Y under t = trace(Y) and u = 2 Y[0, 1:], so it needs no constraint, and a point on
    its boundary has rank one. CVXPY's own rewriting would fix all the other entries of a block.

    A `rotated` cone has the coordinates (a, b, u), with u @ u <= a * b. It is the image of Y under
    u = Y[0, 1:], where one of a and b is Y[0, 0], and the other is the rest of the trace.
    """

    kind: str
    order: int

    @property
    def is_matrix(self) -> bool:
        """Whether its coordinates are all the entries of a matrix."""
        return self.kind in ("semidefinite", "hermitian")

    @property
    def dimension(self) -> int:
        """The number of its coordinates."""
        if self.kind == "semidefinite":
            return self.order * (self.order + 1) // 2
        return self.order**2 if self.is_matrix else self.order + (self.kind == "rotated")

    def entries(self) -> tuple[Array, Array, Array]:
        """For each coordinate, the i, j and v with which it is the real part of v * X[i, j].

        A coordinate that is a trace has X[0, 0] in its place here.
        """
        if self.kind == "second_order":
            places = np.arange(self.order)
            return np.zeros_like(places), places, np.where(places == 0, 1.0, 2.0)
        if self.kind == "rotated":
            places = np.append(0, np.arange(self.order))
            return np.zeros_like(places), places, np.ones(len(places))
        rows, columns = np.triu_indices(self.order)
        if self.kind == "semidefinite":
            return rows, columns, np.ones(len(rows))
        above = rows < columns
        values = np.repeat([1, -1j], [len(rows), above.sum()])
        return np.append(rows, rows[above]), np.append(columns, columns[above]), values


@dataclass(frozen=True)
class Model:
    """Minimise cost @ x + offset, where matrix @ x + shift lies in a product of cones.

    The cones are `equalities` zeros, `inequalities` nonnegative numbers, and the `blocks`.
    """

    cost: Array
    offset: float
    matrix: sp.csr_array
    shift: Array
    equalities: int
    inequalities: int
    blocks: list[Block]
    expansion: sp.csr_array | None
    """Takes a point of the dual cones to CVXPY's rows, where those differ from the rows here."""

    @cached_property
    def entries(self) -> dict[Block, tuple[Array, Array, Array]]:
        """`Block.entries` of each distinct block."""
        return {block: block.entries() for block in set(self.blocks)}

    @cached_property
    def weights(self) -> Array:
        """The weight of each row in an inner product: 2 off the diagonal of a matrix, else 1."""
        weights = np.ones(len(self.shift))
        for block, span in self.spans():
            if block.kind != "second_order":
                rows, columns, _ = self.entries[block]
                weights[span] += rows != columns
        return weights

    def spans(self) -> Iterator[tuple[Block, slice]]:
        """Each block with its rows."""
        end = self.equalities + self.inequalities
        for block in self.blocks:
            end += block.dimension
            yield block, slice(end - block.dimension, end)

    def distances(self, point: Array) -> Array:
        """How far `point` is outside the cones, by row. A block has its least eigenvalue in all."""
        distances: Array = np.maximum(-point, 0)
        distances[: self.equalities] = np.abs(point[: self.equalities])
        for block, span in self.spans():
            if block.kind == "second_order":
                least = point[span][0] - np.linalg.norm(point[span][1:])
            elif block.kind == "rotated":
                a, b = point[span][:2]
                least = (a + b) / 2 - np.hypot((a - b) / 2, np.linalg.norm(point[span][2:]))
            else:
                rows, columns, values = self.entries[block]
                upper = np.zeros((block.order, block.order), values.dtype)
                np.add.at(upper, (rows, columns), values.conj() * point[span])
                least = np.linalg.eigvalsh(upper, "U")[0]
            distances[span] = max(-least, 0)
        return distances


def model_of(data: dict[str, Any], offset: float, equality_sizes: list[int]) -> Model:
    """The model of CVXPY's `data`, which say that b - A @ x lies in the cones `dims`."""
    dims, matrix, shift = data["dims"], -sp.csr_array(data["A"]), np.array(data["b"], float)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    first = dims.zero + dims.nonneg
    if np.isinf(shift[first:]).any():
        raise ValueError("a semidefinite or second-order constraint has an infinite constant")
    # An infinite limit always holds or never does, like the constant row 1 or -1.
    matrix = _without_rows(matrix, np.isinf(shift))
    shift = np.where(np.isinf(shift), np.sign(shift), shift)

    # Each row of the model has one row of CVXPY's, and in a Hermitian block also a twin.
    blocks, parts = [], [_own_twins(np.arange(first))]
    is_zero = (np.diff(matrix.indptr) == 0) & (shift == 0)
    for order in dims.soc:
        # A mask leaves many zeros in a norm, and each would be a row of the factor.
        places = np.append(first, first + 1 + np.flatnonzero(~is_zero[first + 1 : first + order]))
        blocks.append(Block("second_order", len(places)))
        parts.append(_own_twins(places))
        first += order
    for order in map(int, dims.psd):
        real, found = Block("semidefinite", order), _hermitian_rows(matrix, shift, first, order)
        blocks.append(real if found is None else Block("hermitian", order // 2))
        parts.append(found or _own_twins(np.arange(first, first + real.dimension)))
        first += real.dimension
    if any(block.kind == "hermitian" for block in blocks):
        is_noise = _imaginary_noise(matrix, shift, equality_sizes)
        matrix, shift = _without_rows(matrix, is_noise), np.where(is_noise, 0, shift)

    rows, twins, signs = map(np.concatenate, zip(*parts, strict=True))
    expansion = None
    if len(rows) < len(shift):
        ends = np.append(rows, twins), np.tile(np.arange(len(rows)), 2)
        halves = np.append(np.ones(len(rows)), signs) / 2
        expansion = sp.csr_array((halves, ends), shape=(len(shift), len(rows)))
        matrix, shift = matrix[rows], shift[rows]
    cost = np.asarray(data["c"], float)
    return _rotated(Model(cost, offset, matrix, shift, dims.zero, dims.nonneg, blocks, expansion))


def _rotated(model: Model) -> Model:
    """Undoes CVXPY's rewriting of u @ u <= a * b as norm([a - b, 2 * u]) <= a + b.

    That form is ill-conditioned unless a is close to b, and a sum of squares has a = 1. The sparser
    of the two becomes a.
    """
    cones = [
        (number, span)
        for number, (block, span) in enumerate(model.spans())
        if block.kind == "second_order" and block.order > 2
    ]
    heads = np.array([span.start for _, span in cones], int)
    first, second = model.matrix[heads], model.matrix[heads + 1]
    counts = [np.diff(it.indptr) for it in (first, second, first + second, first - second)]
    is_rotated = counts[2] + counts[3] < counts[0] + counts[1]
    if not is_rotated.any():
        return model
    heads, signs = heads[is_rotated], np.where(counts[2] <= counts[3], 1.0, -1.0)[is_rotated]
    blocks, scales = model.blocks.copy(), np.ones(len(model.shift))
    for number, span in compress(cones, is_rotated):
        blocks[number] = Block("rotated", blocks[number].order - 1)
        scales[span] = 0.5
    diagonal = scales.copy()
    diagonal[heads + 1] *= -signs
    ends = np.append(heads, heads + 1), np.append(heads + 1, heads)
    mixing = np.append(signs, np.ones(len(heads))) / 2
    rotation = sp.csr_array((mixing, ends), shape=(len(scales),) * 2) + sp.diags_array(diagonal)
    weights = 1 / scales
    weights[ends[0]] = 1
    expansion = rotation.T @ sp.diags_array(weights)
    return replace(
        model,
        matrix=rotation @ model.matrix,
        shift=rotation @ model.shift,
        blocks=blocks,
        expansion=expansion if model.expansion is None else model.expansion @ expansion,
    )


def _own_twins(rows: Array) -> tuple[Array, Array, Array]:
    return rows, rows, np.ones(len(rows))


def row_maxima(matrix: sp.csr_array, values: Array) -> Array:
    """The largest of the nonnegative `values` of the entries in each row, or 0 if it has none."""
    maxima, is_filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    maxima[is_filled] = np.maximum.reduceat(values, matrix.indptr[:-1][is_filled])
    return maxima


def _without_rows(matrix: sp.csr_array, is_emptied: Array) -> sp.csr_array:
    if is_emptied.any():
        matrix.data[np.repeat(is_emptied, np.diff(matrix.indptr))] = 0
        matrix.eliminate_zeros()
    return matrix


def _hermitian_rows(
    matrix: sp.csr_array, shift: Array, first: int, order: int
) -> tuple[Array, Array, Array] | None:
    """The rows of a block that is [[R, -I], [I, R]] for every x, and those that repeat them.

    That is how CVXPY writes the Hermitian R + 1j * I. A twin is its row times its sign.
    """
    half = order // 2

    def place(i: Array, j: Array) -> Array:
        places: Array = first + i * order - i * (i + 1) // 2 + j
        return places

    zeros = place(np.arange(half), half + np.arange(half))
    if order % 2 or shift[zeros].any() or (matrix.indptr[zeros + 1] > matrix.indptr[zeros]).any():
        return None
    i, j = np.triu_indices(half)
    low, high = np.triu_indices(half, 1)
    rows = np.append(place(i, j), place(high, half + low))
    twins = np.append(place(half + i, half + j), place(low, half + high))
    signs = np.repeat([1.0, -1.0], [len(i), len(low)])
    if not np.array_equal(shift[rows], signs * shift[twins]):
        return None
    differences = matrix[rows] - sp.diags_array(signs) @ matrix[twins]
    return None if differences.data.any() else (rows, twins, signs)


def _imaginary_noise(matrix: sp.csr_array, shift: Array, equality_sizes: list[int]) -> Array:
    """The rows that are the imaginary part of a real equality, such as trace(A @ X) == b.

    CVXPY puts the imaginary part of an equality after its real part. If A is Hermitian only to
    rounding, that part holds nothing but rounding errors, which scaling would make a constraint.
    """
    coefficients = row_maxima(matrix, np.abs(matrix.data))
    sizes = np.maximum(coefficients, np.abs(shift))
    is_noise, first = np.zeros(len(shift), bool), 0
    for count, following in zip(equality_sizes, equality_sizes[1:], strict=False):
        real, imaginary = slice(first, first + count), slice(first + count, first + 2 * count)
        if count == following:
            is_noise[imaginary] = (sizes[imaginary] <= 8 * EPSILON * sizes[real]) & (
                coefficients[imaginary] <= 8 * EPSILON * coefficients[real]
            )
        first += count
    return is_noise

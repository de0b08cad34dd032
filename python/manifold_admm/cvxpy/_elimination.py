"""Sparse Gaussian elimination of the free variables of a program in standard form.

A free variable leaves the dual no interior, and so usually prevents a proved bound. Most of those
of CVXPY are only copies of the entries of a cone. Each step here takes a batch of pivots that do
not affect each other, so that it is one product of sparse matrices.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from .._values import Array
from ._model import EPSILON, row_maxima

ROUNDING = 64 * EPSILON
"""The relative error that a short computation may leave in a number."""

CANCELLATION = 1e-10
"""A sum that cancels to this share of its terms is taken for zero."""

# The same, if the sum is also no more than a rounding error of the largest number beside it.
_PARTIAL_CANCELLATION = 1e-3

# A pivot is at least this share of the largest entry that could take its place, as is usual in
# threshold pivoting.
_THRESHOLD = 0.1

# A loose limit, such as x >= -1e6 on an x of about 1, is no pivot: the other constraints would
# then be met only relative to 1e6.
_MOST_SHIFT = 1e3

# Elimination ends after this many steps, or once the entries have grown by this factor. A chain of
# a million equalities between two variables takes about 40 steps.
_MOST_STEPS = 60
_MOST_FILL = 4

# The kinds of columns.
FREE, NONNEGATIVE, SECOND_ORDER, MATRIX = range(4)

# The kinds of rows, in the order in which they give pivots. A copy or a tie has two entries.
_MATRIX_COPY, _TIE, _SCALAR_COPY, _EQUALITY, _INEQUALITY = range(5)


@dataclass(frozen=True)
class StandardForm:
    """Minimise cost @ v + offset with matrix @ v == right_sides, where v lies in its cones."""

    cost: Array
    offset: float
    matrix: sp.csr_array
    right_sides: Array
    kinds: Array
    """The kind of each column."""


class _Step(NamedTuple):
    """v[columns] = shifts - solved @ v, where v is still zero in those columns."""

    rows: Array
    columns: Array
    pivots: Array
    solved: sp.csr_array
    shifts: Array
    costs: Array
    other_rows: Array
    coupling: sp.csr_array
    """The pivot columns of the other rows."""


class Elimination:
    """A standard form without the free variables that are cheap to eliminate, and the way back.

    The columns keep their numbers, and an eliminated one is empty.
    """

    def __init__(self, given: StandardForm) -> None:
        self.given = given
        self.cost, self.offset = given.cost, given.offset
        self.matrix, self.right_sides = given.matrix, given.right_sides
        self.rows = np.arange(len(given.right_sides))
        """The rows of `given` that are left."""
        self.leeway = _leeway(given)
        """How far each right-hand side may be off by the rounding in the user's own data."""
        self.is_free = given.kinds == FREE
        self._is_rounded = np.zeros(len(self.rows), bool)
        self._backward_error = ROUNDING
        self.is_altered = False
        """Whether a coefficient that was taken for zero may be more than a rounding error."""
        self._steps: list[_Step] = []
        most_entries = _MOST_FILL * given.matrix.nnz
        while len(self._steps) < _MOST_STEPS and self.matrix.nnz <= most_entries:
            pivots = self._pivots()
            if pivots is None:
                break
            self._eliminate(*pivots)

    def _pivots(self) -> tuple[Array, Array, Array] | None:
        """The rows, columns and values of pivots, no one of which is in the row of another."""
        matrix, lengths = self.matrix, np.diff(self.matrix.indptr)
        places = np.flatnonzero(self.is_free[matrix.indices])
        if len(places) == 0:
            return None
        rows = np.repeat(np.arange(len(lengths)), lengths)[places]
        columns, values = matrix.indices[places], matrix.data[places]
        counts = np.bincount(columns, minlength=len(self.cost))
        tiers = self._tiers(lengths)[rows]
        is_fit = tiers == _MATRIX_COPY
        if not is_fit.any():
            is_fit = self._are_stable(rows, columns, np.abs(values), tiers)
            # The Markowitz count: the pivot may add about as many entries as it removes.
            across, down = lengths[rows].astype(np.int64), counts[columns]
            is_fit &= (across - 1) * (down - 1) <= 2 * (across + down)
            if not is_fit.any():
                return None
            is_fit &= tiers == tiers[is_fit].min()
        chosen = np.flatnonzero(is_fit)
        merit = 2 * lengths + (self.right_sides != 0)
        chosen = chosen[_least_of_each(columns[chosen], merit[rows[chosen]])]
        chosen = chosen[_least_of_each(rows[chosen], counts[columns[chosen]])]
        if tiers[chosen[0]] != _MATRIX_COPY:
            chosen = chosen[self._are_independent(rows[chosen], columns[chosen], counts)]
        return rows[chosen], columns[chosen], values[chosen]

    def _tiers(self, lengths: Array) -> Array:
        """The kind of each row. Their order decides in what terms the other rows end up.

        Copies of a matrix entry come first, so that X >= 0 becomes a limit on the entries of the
        block. Then come fixed and tied variables, other copies, and at last the longer rows, among
        which an inequality is best kept as one.
        """
        kinds = self.given.kinds[self.matrix.indices]
        highest = row_maxima(self.matrix, kinds)
        short = np.select([highest == MATRIX, highest == FREE], [_MATRIX_COPY, _TIE], _SCALAR_COPY)
        if (lengths <= 2).all():
            return short
        has_slack = row_maxima(self.matrix, kinds == NONNEGATIVE) > 0
        return np.where(lengths <= 2, short, np.where(has_slack, _INEQUALITY, _EQUALITY))

    def _are_stable(self, rows: Array, columns: Array, sizes: Array, tiers: Array) -> Array:
        """Whether each free entry is large enough to be a pivot, whatever the scales of rows."""
        largest = _extreme(np.maximum, rows, sizes)
        scaled = sizes / row_maxima(self.matrix, np.abs(self.matrix.data))[rows]
        is_large = scaled >= _THRESHOLD * _extreme(np.maximum, columns, scaled)
        is_alone = np.bincount(columns)[columns] == 1
        shifts = np.abs(self.right_sides[rows]) / sizes
        is_loose = shifts > _MOST_SHIFT * np.maximum(_extreme(np.minimum, columns, shifts), 1)
        is_large &= sizes >= _THRESHOLD * largest
        is_stable: Array = is_alone | is_large | (tiers == _SCALAR_COPY)
        is_stable &= ~(is_loose & ((tiers == _SCALAR_COPY) | (tiers == _INEQUALITY)))
        return is_stable

    def _are_independent(self, rows: Array, columns: Array, counts: Array) -> Array:
        """Of two pivots of which one is in the row of the other, keeps the sparser column.

        Ties are broken at random, as in Luby's method, so that a chain shrinks by a share of it.
        """
        ranks = counts[columns] + np.random.default_rng(0).random(len(rows))
        pivot_of = np.full(len(self.cost), -1)
        pivot_of[columns] = np.arange(len(rows))
        entries = self.matrix[rows].tocoo()
        own, other = entries.row, pivot_of[entries.col]
        own, other = (each[(other >= 0) & (other != own)] for each in (own, other))
        is_kept = np.ones(len(rows), bool)
        is_kept[np.where(ranks[own] > ranks[other], own, other)] = False
        return is_kept

    def _eliminate(self, rows: Array, columns: Array, pivots: Array) -> None:
        is_other = np.ones(len(self.rows), bool)
        is_other[rows] = False
        others = np.flatnonzero(is_other)
        solved, rest = self.matrix[rows], self.matrix[others]
        lengths = np.diff(solved.indptr)
        solved.data /= np.repeat(pivots, lengths)
        shifts, coupling = self.right_sides[rows] / pivots, rest[:, columns]
        costs, spread = self.cost[columns], abs(coupling)
        step = _Step(
            self.rows[rows], columns, pivots, solved, shifts, costs, self.rows[others], coupling
        )
        self._steps.append(step)

        # A step is exact in a row if it only scales by powers of two, and adds no two entries.
        is_inexact = (shifts != 0) | self._is_rounded[step.rows] | ~_is_power_of_two(pivots)
        is_inexact |= row_maxima(solved, ~_is_power_of_two(solved.data)) > 0
        matrix = rest - coupling @ solved
        added = _pattern(coupling) @ (lengths - 2.0)
        has_sums = np.diff(matrix.indptr) != np.diff(rest.indptr) + added
        if has_sums.any() and matrix.nnz:
            sizes, places = abs(rest) + spread @ abs(solved), matrix.nonzero()
            largest = row_maxima(sizes, sizes.data)[places[0]] * self.is_free[places[1]]
            matrix.data = self._without_noise(matrix.data, sizes[places], largest)
            matrix.eliminate_zeros()
        self._is_rounded[step.rows] = is_inexact
        self._is_rounded[step.other_rows] |= has_sums | (spread @ is_inexact > 0)

        self.matrix, self.rows = matrix, step.other_rows
        self.offset += float(costs @ shifts)
        terms = np.abs(self.cost) + np.abs(costs) @ abs(solved)
        self.cost = self._without_noise(
            self.cost - costs @ solved, terms, terms.max() * self.is_free
        )
        sides = self.right_sides[others]
        terms = np.abs(sides) + spread @ np.abs(shifts)
        self.right_sides = self._without_noise(sides - coupling @ shifts, terms, None)
        self.leeway = self.leeway[others] + spread @ (self.leeway[rows] / np.abs(pivots))
        self.is_free[columns] = False

    def _without_noise(self, sums: Array, terms: Array, largest: Array | None) -> Array:
        """Makes the sums zero that have cancelled, given the sizes of their `terms`.

        Otherwise a dependent equality would become a constraint made of rounding errors, and a
        matrix that is symmetric only to rounding would let X - X.T undo its constraint. A small
        entry of such a matrix has the rounding error of the `largest`, so it cancels less.
        Right-hand sides have no `largest`, and `rounding_error` covers all that they lose.
        """
        shares = np.abs(sums) / np.where(sums == 0, 1, terms)
        is_noise = shares <= CANCELLATION
        self._backward_error = shares.max(initial=self._backward_error, where=is_noise)
        if largest is not None:
            is_rounding = np.abs(sums) <= ROUNDING * np.maximum(largest, terms)
            self.is_altered |= bool((is_noise & ~is_rounding).any())
            is_noise |= (shares <= _PARTIAL_CANCELLATION) & is_rounding
        return np.where(is_noise, 0.0, sums)

    def point(self, reduced: Array, is_ray: bool) -> Array:
        """The whole point, from one of the reduced form."""
        point = reduced.copy()
        for step in reversed(self._steps):
            point[step.columns] = (0 if is_ray else step.shifts) - step.solved @ point
        return point if is_ray else self._shortest(point)

    def _shortest(self, point: Array) -> Array:
        """The equivalent point of least norm, if the free variables are not all determined.

        `X >> 0` on a plain variable says nothing of X - X.T, and a user expects that to be zero.
        """
        is_used = np.bincount(self.matrix.indices, minlength=len(point)) > 0
        unused = np.flatnonzero(self.is_free & ~is_used & (self.cost == 0))
        if len(unused) == 0:
            return point
        directions = _selection(unused, len(point))
        for step in reversed(self._steps):
            directions -= _selection(step.columns, len(point)) @ (step.solved @ directions)
        shortest: Array = point - directions @ lsqr(directions, point, iter_lim=100)[0]
        return shortest

    def multipliers(self, reduced: Array, is_ray: bool) -> Array:
        """The y of all rows, from those that are left: cost - y @ matrix is in the dual cones."""
        whole = np.zeros(len(self.given.right_sides))
        whole[self.rows] = reduced
        for step in reversed(self._steps):
            pull = whole[step.other_rows] @ step.coupling
            whole[step.rows] = ((0 if is_ray else step.costs) - pull) / step.pivots
        return whole

    def rounding_error(self, point: Array, multipliers: Array, all_rows: bool = False) -> float:
        """How far the rounding in the elimination moves the optimum, to first order.

        Elimination is backward stable, so it is exact for data that differ slightly in the cost
        and in the rows that were rounded. The solution gives the sensitivity to those.
        """
        given, sizes = self.given, np.abs(point)
        rows = np.flatnonzero(self._is_rounded | all_rows)
        terms = abs(given.matrix[rows]) @ sizes + np.abs(given.right_sides[rows])
        in_cost = np.abs(given.cost) @ sizes + abs(given.offset)
        return float(self._backward_error * (np.abs(multipliers[rows]) @ terms + in_cost))


def _leeway(given: StandardForm) -> Array:
    """A right-hand side that should be zero may be off by a rounding of the largest of them."""
    sides, norms = np.abs(given.right_sides), row_maxima(given.matrix, np.abs(given.matrix.data))
    norms[norms == 0] = 1
    leeway: Array = CANCELLATION * sides + ROUNDING * norms * (sides / norms).max(initial=0)
    return leeway


def _extreme(extreme: np.ufunc, groups: Array, values: Array) -> Array:
    """For each value, the least or the largest in its group."""
    found = np.empty(groups.max() + 1, values.dtype)
    found[groups] = values
    extreme.at(found, groups, values)
    return found[groups]


def _least_of_each(groups: Array, keys: Array) -> Array:
    """Marks the first member of each group that has its least key."""
    distinct = keys.astype(np.int64) * len(keys) + np.arange(len(keys))
    is_least: Array = distinct == _extreme(np.minimum, groups, distinct)
    return is_least


def _is_power_of_two(values: Array) -> Array:
    """Whether the 52 bits of each fraction are zero."""
    is_power: Array = values.view(np.int64) << 12 == 0
    return is_power


def _pattern(matrix: sp.csr_array) -> sp.csr_array:
    return sp.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)


def _selection(places: Array, length: int) -> sp.csr_array:
    """The matrix whose columns are the unit vectors of these places."""
    ends = places, np.arange(len(places))
    return sp.csr_array((np.ones(len(places)), ends), shape=(length, len(places)))

"""The rows that elimination leaves, as equalities and inequalities with nothing said twice."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, splu

from .._values import Array
from ._elimination import FREE, MATRIX, NONNEGATIVE, ROUNDING, Elimination


class Rows:
    """Constraints `matrix @ v` (relation) `right_sides`, and the way back to the eliminated form.

    Dropping a row only relaxes the program, so no step here but `_solve_diagonal` can make a bound
    on its minimum false.
    """

    def __init__(self, form: Elimination, is_diagonal: Array, blocks: list[slice]) -> None:
        """`is_diagonal` marks the columns of diagonal entries, and `blocks` the real matrices."""
        self._form = form
        self._remove_slacks()
        self._merge_duplicates()
        is_implied, fixed_by = self._implied(is_diagonal)
        self.nonnegative_blocks: list[int] = []
        """The places in `blocks` of those whose rows X >= 0 have gone into the cone."""
        self._entry_rows = np.full(len(form.cost), -1)
        is_implied |= self._absorb_signs(fixed_by, is_diagonal, blocks)
        self._kept = np.flatnonzero(~is_implied)
        self.matrix = self._distinct[self._kept]
        self.relations, self.right_sides = self._relations[self._kept], self._sides[self._kept]
        self.diagonal_system = self._solve_diagonal(is_diagonal)

        is_used = np.bincount(self.matrix.indices, minlength=len(form.cost)) > 0
        kinds = form.given.kinds
        self.nonnegative = np.flatnonzero((kinds == NONNEGATIVE) & (is_used | (form.cost < 0)))
        self.free = np.flatnonzero((kinds == FREE) & (is_used | (form.cost != 0)))
        self.cost = np.where((kinds == NONNEGATIVE) & ~is_used & (form.cost > 0), 0, form.cost)
        """The cost, without the variables that it alone has, and keeps at zero."""

    def _remove_slacks(self) -> None:
        """A nonnegative variable with no cost that is in one row alone makes it an inequality."""
        form, matrix = self._form, self._form.matrix.copy()
        is_single = np.bincount(matrix.indices, minlength=len(form.cost)) == 1
        is_slack = is_single & (form.given.kinds == NONNEGATIVE) & (form.cost == 0)
        places = np.flatnonzero(is_slack[matrix.indices])
        rows = np.searchsorted(matrix.indptr, places, side="right") - 1
        is_first = np.diff(rows, prepend=-1) > 0
        rows, places = rows[is_first], places[is_first]
        self._slacks = rows, matrix.indices[places], matrix.data[places]
        self._relations = np.zeros(len(form.rows), np.int8)
        self._relations[rows] = -np.sign(matrix.data[places])
        matrix.data[places] = 0
        matrix.eliminate_zeros()
        matrix.sort_indices()
        self._distinct = matrix

    def _merge_duplicates(self) -> None:
        """Keeps one of the rows that are multiples of each other, right-hand sides included."""
        matrix, lengths = self._distinct, np.diff(self._distinct.indptr)
        leading = np.ones(len(lengths))
        leading[lengths > 0] = matrix.data[matrix.indptr[:-1][lengths > 0]]
        # Equal hashes of 64 bits stand for equal rows.
        entries = _mixed(_mixed(matrix.data / np.repeat(leading, lengths)) + matrix.indices)
        hashes = np.diff(np.append(0, np.cumsum(entries))[matrix.indptr])
        hashes += _mixed(self._form.right_sides / leading + 0.0)
        hashes += np.where(leading > 0, self._relations, -self._relations)
        _, first, groups, counts = np.unique(
            hashes, return_index=True, return_inverse=True, return_counts=True
        )
        order = np.argsort(first)
        # The copies of a row share its multiplier equally, so that of X >= 0 is symmetric.
        self._copy_of = np.argsort(order)[groups]
        self._shares = leading[first][groups] / leading / counts[groups]
        kept = first[order]
        self._distinct, self._relations = matrix[kept], self._relations[kept]
        self._sides, self._leeway = self._form.right_sides[kept], self._form.leeway[kept]

    def _single_entries(self) -> tuple[Array, Array, Array]:
        """The rows that have one entry, with its column and its value."""
        matrix = self._distinct
        rows = np.flatnonzero(np.diff(matrix.indptr) == 1)
        return rows, matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]

    def _implied(self, is_diagonal: Array) -> tuple[Array, Array]:
        """The rows that hold because other rows fix all their entries, if they have any.

        Also gives for each column a row that fixes it at zero or more, or else -1.
        """
        rows, columns, values = self._single_entries()
        rows, columns, values = (it[self._relations[rows] == 0] for it in (rows, columns, values))
        fixed_by, fixed = np.full(len(self._form.cost), -1), np.full(len(self._form.cost), np.nan)
        fixed_by[columns] = rows
        is_chosen = fixed_by[columns] == rows
        fixed[columns[is_chosen]] = (self._sides[rows] / values)[is_chosen]
        excess = self._distinct @ fixed - self._sides
        violations = np.where(self._relations == 0, np.abs(excess), -self._relations * excess)
        is_implied = violations <= self._leeway + ROUNDING * (abs(self._distinct) @ np.abs(fixed))
        is_implied[rows[is_chosen]] = False

        # No entry of a semidefinite matrix exceeds its diagonal, so X <= 1 may say nothing new.
        rows, columns, values = self._single_entries()
        room = -self._relations[rows] * self._sides[rows] / np.abs(values)
        is_entry = (self._form.given.kinds[columns] == MATRIX) & (self._relations[rows] != 0)
        is_implied[rows] |= is_entry & (room >= fixed[is_diagonal].max(initial=0))
        return is_implied, np.where(fixed >= 0, fixed_by, -1)

    def _absorb_signs(self, fixed_by: Array, is_diagonal: Array, blocks: list[slice]) -> Array:
        """The rows v >= 0 that a cone implies, a doubly nonnegative one included."""
        rows, columns, values = self._single_entries()
        is_lower = self._relations[rows] * values > 0
        limits = self._sides[rows] / values
        signed_by, is_sign = np.full(len(fixed_by), -1), is_lower & (limits == 0)
        signed_by[columns[is_sign]] = rows[is_sign]
        signed_by = np.where(fixed_by >= 0, fixed_by, signed_by)
        is_needed = (signed_by >= 0) & (fixed_by < 0) & ~is_diagonal
        is_nonnegative = is_diagonal | (self._form.given.kinds == NONNEGATIVE)
        for number, span in enumerate(blocks):
            if is_needed[span].any() and (is_diagonal[span] | (signed_by[span] >= 0)).all():
                self.nonnegative_blocks.append(number)
                self._entry_rows[span] = np.where(is_diagonal[span], -1, signed_by[span])
                is_nonnegative[span] = True
        is_absorbed = np.zeros(len(self._sides), bool)
        is_absorbed[rows] = is_lower & (limits <= 0) & is_nonnegative[columns]
        return is_absorbed

    def _solve_diagonal(self, is_diagonal: Array) -> SuperLU | None:
        """States equalities that together only fix the diagonal as that, so that sweeps apply.

        The least largest eigenvalue of A + diag(y) with sum(y) == 0 has such a dual.
        """
        matrix, diagonal = self.matrix, np.flatnonzero(is_diagonal)
        is_square = matrix.shape[0] == len(diagonal) < matrix.nnz and not self.relations.any()
        if not (is_square and is_diagonal[matrix.indices].all()):
            return None
        try:
            system = splu(matrix[:, diagonal].tocsc())
        except RuntimeError:  # The equalities are dependent.
            return None
        values, pivots = system.solve(self.right_sides), np.abs(system.U.diagonal())
        if values.min() <= 1e-6 * values.max() or pivots.min() <= 1e-6 * pivots.max():
            return None
        starts = np.arange(len(diagonal) + 1)
        self.matrix = sp.csr_array((np.ones(len(diagonal)), diagonal, starts), shape=matrix.shape)
        self.right_sides = values
        return system

    def with_slacks(self, point: Array, is_ray: bool) -> Array:
        """`point`, in which the slack variables are zero, with their values."""
        rows, columns, values = self._slacks
        missing = (0 if is_ray else self._form.right_sides) - self._form.matrix @ point
        point[columns] = np.maximum(missing[rows] / values, 0)
        return point

    def multipliers(self, kept: Array, of_entries: Array) -> Array:
        """The multipliers of the eliminated form, from those of these rows and of v >= 0."""
        distinct = np.zeros(len(self._sides))
        system = self.diagonal_system
        distinct[self._kept] = kept if system is None else system.solve(kept, "T")
        columns = np.flatnonzero(self._entry_rows >= 0)
        rows, matrix = self._entry_rows[columns], self._distinct
        distinct[rows] += of_entries[columns] / matrix.data[matrix.indptr[rows]]
        multipliers: Array = distinct[self._copy_of] * self._shares
        return multipliers


def _mixed(values: Array) -> Array:
    """A hash of the 64 bits of each value, by the output function of SplitMix64."""
    bits = values.view(np.uint64)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    hashes: Array = (bits ^ bits >> np.uint64(31)).view(np.int64)
    return hashes

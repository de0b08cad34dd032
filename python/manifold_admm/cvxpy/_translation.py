"""A model as a program of ours, in the primal or the dual form, and its solution read back."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._conic import Cone, ConicProgram
from .._matrices import Triplets
from .._result import Result
from .._values import Array
from ._elimination import FREE, MATRIX, NONNEGATIVE, SECOND_ORDER, Elimination, StandardForm
from ._model import EPSILON, Block, Model
from ._rows import Rows

# The dual form seldom proves a bound, so it must be smaller by this factor, and by so many
# constraints besides, to be chosen.
_PRIMAL_PREFERENCE = 1.5
_SMALL = 100

# If one form stalls, the other is tried unless it is larger than this, which takes seconds.
_MOST_FOR_SECOND_TRY = 1000


class Answer(NamedTuple):
    """A solution or a ray, in the terms of the model."""

    x: Array
    z: Array
    """The point of the dual cones."""
    slack: Array | None
    """In the primal form, the point of the cones that matrix @ x + shift should equal."""
    rounding_error: float
    """How far the rounding in the translation moves the optimum."""


class Translation:
    """The program for a model, whose X holds the slack s = matrix @ x + shift, or the dual z.

    The primal form minimises cost @ x with matrix @ x - s = -shift. It suits a model whose cones
    copy its variables. The dual form minimises <shift, z> with <matrix[:, j], z> = cost[j]. It has
    a constraint for each variable, so it suits a linear matrix inequality, and x is its multiplier.
    """

    def __init__(self, model: Model, is_dual: bool) -> None:
        self.model, self.is_dual = model, is_dual
        # Both forms have a column for each row of the model after the equalities.
        self._lead = 0 if is_dual else len(model.cost) - model.equalities
        self._spans = [
            (block, slice(span.start + self._lead, span.stop + self._lead))
            for block, span in model.spans()
        ]
        kinds = np.full(self._lead + len(model.shift), NONNEGATIVE, np.int8)
        kinds[: self._lead + model.equalities] = FREE
        is_diagonal = np.zeros(len(kinds), bool)
        for block, span in self._spans:
            kinds[span] = MATRIX if block.is_matrix else SECOND_ORDER
            if block.is_matrix:
                is_diagonal[span] = np.equal(*model.entries[block][:2])
        self._form = Elimination(_dual(model, kinds) if is_dual else _primal(model, kinds))
        real = [k for k, block in enumerate(model.blocks) if block.kind == "semidefinite"]
        self._rows = Rows(self._form, is_diagonal, [self._spans[k][1] for k in real])
        self._nonnegative_blocks = [real[k] for k in self._rows.nonnegative_blocks]
        self._scalars = np.append(self._rows.nonnegative, self._rows.free)

    @property
    def size(self) -> int:
        """A measure of how hard the program is. Free scalars slow it, and prevent a proof."""
        free = len(self._rows.free)
        return (len(self._rows.relations) + free) * (2 if free else 1)

    @cached_property
    def program(self) -> ConicProgram:
        """The program, whose X has the blocks in order, and then the scalars that are left."""
        rows = self._rows
        kinds = {"second_order": "semidefinite", "rotated": "semidefinite"}
        cones = [Cone(kinds.get(kind, kind), order) for kind, order in self.model.blocks]
        for number in self._nonnegative_blocks:
            cones[number] = Cone("doubly_nonnegative", cones[number].size)
        scalars = [Cone("nonnegative", len(rows.nonnegative)), Cone("free", len(rows.free))]
        cones += [cone for cone in scalars if cone.size]
        stacked = sp.vstack([sp.csr_array(rows.cost[None]), rows.matrix], format="csr")
        forms, entries = self._entries(stacked.tocoo())
        relations, right_sides = rows.relations, rows.right_sides
        if not cones:
            # The translation has solved the model. One fixed entry stands in for X.
            cones, forms = [Cone("semidefinite", 1)], np.array([len(relations) + 1])
            entries = Triplets(np.zeros(1, int), np.zeros(1, int), np.ones(1))
            relations, right_sides = np.append(relations, 0), np.append(right_sides, 1)
        return ConicProgram(
            cones=cones, forms=forms, entries=entries, relations=relations, right_sides=right_sides
        )

    def _entries(self, stacked: sp.coo_array) -> tuple[Array, Triplets]:
        """The entries of X that the columns of `stacked` stand for, each with its row there."""
        count, first = len(self._form.cost), 0
        is_complex = any(block.kind == "hermitian" for block in self.model.blocks)
        rows, columns = np.zeros(count, np.int64), np.zeros(count, np.int64)
        values, repeats = np.ones(count, complex if is_complex else float), np.ones(count, np.int64)
        for block, span in self._spans:
            i, j, values[span] = self.model.entries[block]
            rows[span], columns[span] = first + i, first + j
            if not block.is_matrix:
                column, row = self._trace(block, span)
                rows[column] = columns[column] = first + row
                repeats[column] = block.order - row
            first += block.order
        rows[self._scalars] = columns[self._scalars] = first + np.arange(len(self._scalars))
        # The entry of a coordinate that is a trace repeats down the diagonal.
        repeats = repeats[stacked.col]
        source = np.repeat(np.arange(stacked.nnz), repeats)
        down = np.arange(len(source)) - (np.cumsum(repeats) - repeats)[source]
        at = stacked.col[source]
        entries = Triplets(rows[at] + down, columns[at] + down, stacked.data[source] * values[at])
        return stacked.row[source], entries

    def _trace(self, block: Block, span: slice) -> tuple[int, int]:
        """The column of the trace in a second-order or rotated cone, and the first row of its sum.

        A sum of squares fixes a in the primal form, and b in the dual. That one must be Y[0, 0].
        """
        if block.kind == "second_order":
            return span.start, 0
        return span.start + (not self.is_dual), 1

    def value(self, objective: float) -> float:
        """The objective of the model for this one of the program."""
        value = objective + self._form.offset
        return self.model.offset - value if self.is_dual else value

    def answer(self, found: Result) -> Answer:
        """What the result of the program says of the model. If it has a ray, so has the answer."""
        model, rows, form = self.model, self._rows, self._form
        is_ray = found.status in ("infeasible", "unbounded")
        point = form.point(rows.with_slacks(self._point(found), is_ray), is_ray)
        of_entries = np.zeros(len(point))
        for number, matrix in zip(
            self._nonnegative_blocks, found.entry_multipliers or [], strict=False
        ):
            block, span = self._spans[number]
            of_entries[span] = 2 * matrix[model.entries[block][:2]]
        kept = np.zeros(len(rows.relations))
        if found.multipliers is not None:
            kept = -found.multipliers[: len(kept)]
        multipliers = form.multipliers(rows.multipliers(kept, of_entries), is_ray)
        error = form.rounding_error(point, multipliers, rows.diagonal_system is not None)
        if self.is_dual:
            return Answer(-multipliers, point, None, error)
        x, slack = np.split(point, [len(model.cost)])
        return Answer(x, multipliers / model.weights, np.pad(slack, (model.equalities, 0)), error)

    def _point(self, found: Result) -> Array:
        point, first = np.zeros(len(self._form.cost)), 0
        for block, span in self._spans:
            factor = found.factor[first : first + block.order]
            rows, columns, values = self.model.entries[block]
            gram = (factor if block.is_matrix else factor[:1]) @ factor.conj().T
            point[span] = (values * gram[rows, columns]).real
            if not block.is_matrix:
                column, row = self._trace(block, span)
                point[column] = np.square(factor[row:].real).sum()
            first += block.order
        if len(self._scalars):
            point[self._scalars] = found.scalars
        return point

    @property
    def is_altered(self) -> bool:
        """Whether the program differs from the model by more than rounding errors."""
        return self._form.is_altered

    def feasible_objective(self, found: Result) -> float | None:
        """A value that the program is proved to reach, if the factor can be made to fit exactly.

        That is so if the constraints fix weighted traces of disjoint sets of rows, such as the
        diagonal. Scaling those rows then meets them, and changes each entry by the same share.
        """
        program = self.program
        is_cost = program.forms == 0
        rows, columns, values = (axis[~is_cost] for axis in program.entries)
        forms, sides = program.forms[~is_cost] - 1, program.right_sides
        is_plain = all(cone.kind in ("semidefinite", "hermitian") for cone in program.cones)
        if not is_plain or (rows != columns).any() or np.bincount(rows).max(initial=0) > 1:
            return None
        if (values.real * sides[forms] <= 0).any() or len(np.unique(forms)) < len(sides):
            return None
        diagonal = np.square(np.abs(found.factor)).sum(axis=1)
        ratios = np.bincount(forms, values.real * diagonal[rows], len(sides)) / sides
        is_slack = program.relations * np.sign(sides) * (ratios - 1) > 0
        misfit = float(np.abs(np.where(is_slack, 0, ratios - 1)).max(initial=0))
        if misfit > 0.1:
            return None
        # Each sum rounds at most once for each of its terms.
        rounding = EPSILON * (int(is_cost.sum()) + sum(found.factor.shape) + 16)
        rows, columns, values = (axis[is_cost] for axis in program.entries)
        largest = np.abs(values) @ np.sqrt(diagonal[rows] * diagonal[columns])
        return float(self._form.cost @ self._point(found) + 2 * (misfit + rounding) * largest)


def translations(model: Model, form: str) -> Iterator[Translation]:
    """The `primal` or the `dual` form. For `auto`, the easier, and then any small other."""
    if form != "auto":
        yield Translation(model, is_dual=form == "dual")
        return
    # An eliminated variable takes one constraint along, so a form is hardly smaller than this.
    variables, coordinates = len(model.cost), sum(block.dimension for block in model.blocks)
    least = {False: coordinates - variables, True: variables - model.equalities}
    sizes = {is_dual: max(size, 0) for is_dual, size in least.items()}
    built: dict[bool, Translation] = {}
    while (is_dual := _PRIMAL_PREFERENCE * sizes[True] + _SMALL < sizes[False]) not in built:
        built[is_dual] = Translation(model, is_dual)
        sizes[is_dual] = built[is_dual].size
    yield built[is_dual]
    if sizes[not is_dual] <= _MOST_FOR_SECOND_TRY:
        other = built.get(not is_dual) or Translation(model, not is_dual)
        if other.size <= _MOST_FOR_SECOND_TRY:
            yield other


def _primal(model: Model, kinds: Array) -> StandardForm:
    rows, slacks = len(model.shift), len(model.shift) - model.equalities
    starts = np.maximum(np.arange(rows + 1) - model.equalities, 0)
    negated = sp.csr_array((-np.ones(slacks), np.arange(slacks), starts), shape=(rows, slacks))
    matrix = sp.hstack([model.matrix, negated], format="csr")
    return StandardForm(np.pad(model.cost, (0, slacks)), model.offset, matrix, -model.shift, kinds)


def _dual(model: Model, kinds: Array) -> StandardForm:
    matrix = model.matrix.T.tocsr()
    matrix.data *= model.weights[matrix.indices]
    return StandardForm(model.weights * model.shift, 0.0, matrix, model.cost, kinds)

"""Solves a program with Hermitian blocks as a real one in which those have twice the order.

Each row i of such a block becomes two adjacent rows, for the real and the imaginary part of row i
of the factor. X is then a linear image of the real matrix Y:

    Re X[i, j] = (Y[2i, 2j] + Y[2i+1, 2j+1]) / 2,   Im X[i, j] = (Y[2i+1, 2j] - Y[2i, 2j+1]) / 2.

That map takes the real semidefinite cone onto the Hermitian one, so no constraint has to tie the
entries of Y together.
"""

from dataclasses import replace

import numpy as np

from ._conic import Cone, ConicProgram, Term, by_form
from ._matrices import Triplets
from ._result import Result, restated
from ._solve import Options, solve
from ._values import Array, as_array

# From this many rows on, two vectors are cheaper to multiply by than the entries of their matrix.
_LEAST_OUTER_ROWS = 6

# A matrix has rank one if it is within this of w * outer(a, conj(a)), relative to each entry. The
# user's product and the one that checks it each round a few times.
_OUTER_ROUNDING = 8 * np.finfo(float).eps


def solve_conic(
    program: ConicProgram, options: Options, block: int | None = None, is_quiet: bool = False
) -> Result:
    """Solves `program`, whose blocks may be Hermitian."""
    start = options.get("start")
    if isinstance(start, Result) and start.translated is not None:
        options = options | {"start": start.translated}
    if not any(cone.kind == "hermitian" for cone in program.cones):
        return solve("sdp", program, options, is_quiet, block=block, maximize=program.maximize)

    embedding = _Embedding(program.cones)
    if isinstance(start, np.ndarray):
        options = options | {"start": embedding.real_rows(np.sqrt(2) * start, "start")}
    is_split = _only_fixes_diagonal(program)
    real = embedding.program(_with_outer_products(program))
    if is_split:
        real = _split_diagonal(real)
    found = solve("sdp", real, options, is_quiet, block=block, maximize=program.maximize)
    multipliers = found.multipliers
    if is_split and multipliers is not None:
        multipliers = multipliers.reshape(-1, 2).mean(axis=1)
    factor = embedding.complex_factor(found.factor)
    return restated(
        found, factor=factor, unscaled_factor=factor, multipliers=multipliers, nodes=len(factor)
    )


class _Embedding:
    """Where the rows of X are in Y."""

    def __init__(self, cones: list[Cone]) -> None:
        self.cones = cones
        sizes = [cone.size for cone in cones]
        self.is_complex = np.repeat([cone.kind == "hermitian" for cone in cones], sizes)
        self.first = np.arange(sum(sizes)) + np.cumsum(self.is_complex) - self.is_complex
        self.second = self.first[self.is_complex] + 1

    def program(self, program: ConicProgram) -> ConicProgram:
        """The same program in Y. Halving is exact, so no coefficient is rounded."""
        rows, columns, values = program.entries
        if max(rows.max(initial=0), columns.max(initial=0)) >= len(self.first):
            raise ValueError(f"the program has an entry outside a matrix of {len(self.first)} rows")
        doubled, i, j = self.is_complex[rows], self.first[rows], self.first[columns]
        real = np.where(doubled, values.real / 2, values.real)
        imaginary = np.where(doubled & (rows != columns), values.imag / 2, 0.0)
        pieces = [
            (i, j, real),
            (i + 1, j + 1, real * doubled),
            (i + 1, j, -imaginary),
            (i, j + 1, imaginary),
        ]
        forms, entries = by_form(
            [
                (program.forms[kept], Triplets(*(axis[kept] for axis in piece)))
                for piece in pieces
                for kept in [piece[2] != 0]
            ]
        )
        cones = [
            Cone("semidefinite", 2 * cone.size) if cone.kind == "hermitian" else cone
            for cone in self.cones
        ]
        terms = [real_term for term in program.terms for real_term in self._terms(term)]
        return replace(program, cones=cones, forms=forms, entries=entries, terms=terms)

    def _terms(self, term: Term) -> list[Term]:
        """conj(a) @ X @ a is the mean of u @ Y @ u for the real rows u of a and of 1j * a."""
        form, weight, vector = term
        return [
            Term(form, weight / 2, self.real_rows(phase * vector, "a vector")) for phase in (1, 1j)
        ]

    def real_rows(self, given: Array, name: str) -> Array:
        """Puts the real and the imaginary part of each row of a Hermitian block side by side."""
        rows = as_array(given, name, is_complex=True)
        if rows.shape[:1] != self.first.shape:
            raise ValueError(f"{name} must have {len(self.first)} rows, but has shape {rows.shape}")
        real = np.zeros((len(self.first) + len(self.second), *rows.shape[1:]))
        real[self.first], real[self.second] = rows.real, rows[self.is_complex].imag
        return real

    def complex_factor(self, real: Array) -> Array:
        """The factor of X, from that of Y."""
        factor: Array = real[self.first].astype(complex)
        factor[self.is_complex] = (factor[self.is_complex] + 1j * real[self.second]) / np.sqrt(2)
        return factor


def _only_fixes_diagonal(program: ConicProgram) -> bool:
    """Whether there is one Hermitian block, each of whose diagonal entries has one equality."""
    rows, columns, values = (axis[program.forms > 0] for axis in program.entries)
    size = program.cones[0].size
    return bool(
        len(program.cones) == 1
        and len(program.relations) == size
        and not program.relations.any()
        and all(term.form == 0 for term in program.terms)
        and np.array_equal(program.forms[program.forms > 0], np.arange(1, size + 1))
        and np.array_equal(rows, columns)
        and np.array_equal(np.sort(rows), np.arange(size))
        and values.real.all()
    )


def _split_diagonal(real: ConicProgram) -> ConicProgram:
    """Fixes the two diagonal entries of each constraint apart, so that the sweeps apply.

    The optimum is the same, because every X is the image of a Y in which the two are equal.
    """
    forms = real.forms.copy()
    forms[forms > 0] = np.arange(1, 2 * len(real.relations) + 1)
    relations, right_sides = np.repeat(real.relations, 2), np.repeat(real.right_sides / 2, 2)
    return replace(real, forms=forms, relations=relations, right_sides=right_sides)


def _with_outer_products(program: ConicProgram) -> ConicProgram:
    """Replaces each dense form of rank one, such as a measurement of PhaseLift, by a term.

    The library does that for a real form, but in Y a complex form of rank one has rank two.
    """
    sizes = [cone.size for cone in program.cones]
    cone_of = np.repeat(np.arange(len(sizes)), sizes)
    starts = np.searchsorted(program.forms, np.arange(len(program.relations) + 2))
    kept, terms = np.ones(len(program.forms), bool), list(program.terms)
    for form in np.flatnonzero(np.diff(starts) > _LEAST_OUTER_ROWS**2 // 2):
        span = slice(starts[form], starts[form + 1])
        rows, columns, values = (axis[span] for axis in program.entries)
        support = np.flatnonzero(np.bincount(np.concatenate([rows, columns])))
        is_dense = len(rows) > max(len(support) ** 2 // 2, 2 * len(cone_of))
        if not is_dense or support[-1] >= len(cone_of):
            continue
        cone = cone_of[support[0]]
        if cone != cone_of[support[-1]] or program.cones[cone].kind != "hermitian":
            continue
        half = np.zeros((len(support), len(support)), complex)
        np.add.at(half, (support.searchsorted(columns), support.searchsorted(rows)), values / 2)
        if outer := _as_outer(half + half.conj().T):
            vector = np.zeros(len(cone_of), complex)
            vector[support], kept[span] = outer[1], False
            terms.append(Term(int(form), outer[0], vector))
    entries = Triplets(*(axis[kept] for axis in program.entries))
    return replace(program, forms=program.forms[kept], entries=entries, terms=terms)


def _as_outer(matrix: Array) -> tuple[float, Array] | None:
    """The w and the a for which a Hermitian `matrix` is w * outer(a, conj(a)), if any."""
    pivot = np.abs(matrix.diagonal()).argmax()
    weight = float(matrix[pivot, pivot].real)
    if weight == 0:
        return None
    vector = matrix[:, pivot] / weight
    error = np.abs(matrix - np.outer(weight * vector, vector.conj()))
    return (weight, vector) if (error <= _OUTER_ROUNDING * np.abs(matrix)).all() else None

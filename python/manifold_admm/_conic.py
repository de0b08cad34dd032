"""A semidefinite program as a few flat arrays, which is how the extension module takes it."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from . import _native
from ._matrices import Triplets, native
from ._values import Array

RELATIONS = {"<=": -1, "==": 0, ">=": 1}
"""Each relation as the sign that it allows a form less its right-hand side."""

SCALAR_KINDS = ("nonnegative", "free")


class Cone(NamedTuple):
    """Consecutive rows of X: one block, or scalars, each of which is a diagonal entry."""

    kind: str
    size: int


class Term(NamedTuple):
    """weight * (conj(vector) @ X @ vector), as a part of the form with this number."""

    form: int
    weight: float
    vector: Array


@dataclass(frozen=True, kw_only=True)
class ConicProgram:
    """Optimises form 0 of X, where form k has `relations[k - 1]` to `right_sides[k - 1]`.

    A form is the real part of a sum of value * X[row, column], plus its terms. The values and the
    vectors are complex only where a cone is `hermitian`.
    """

    cones: list[Cone]
    forms: Array
    """The number of the form of each entry, in ascending order."""
    entries: Triplets
    terms: list[Term] = field(default_factory=list)
    relations: Array
    right_sides: Array
    maximize: bool = False
    names: list[Hashable] = field(default_factory=list)

    def convert(self) -> tuple[_native.Input, list[Hashable]]:
        """The real program as the extension module takes it, and the labels of the rows of X."""
        rows, columns = (native(ends.astype(np.int64, copy=False)) for ends in self.entries[:2])
        pairs = np.sort(
            (np.minimum(rows, columns) << 32 | np.maximum(rows, columns))[rows != columns]
        )
        forms = {
            "counts": np.bincount(self.forms, minlength=len(self.relations) + 1).astype(np.int64),
            "entries": (rows, columns, native(self.entries.values)),
            "terms": [(form, weight, native(vector)) for form, weight, vector in self.terms],
        }
        converted = _native.Input.program(
            self.cones,
            int(np.count_nonzero(np.diff(pairs, prepend=-1))),
            self.maximize,
            forms,
            native(self.relations.astype(np.int8)),
            native(self.right_sides),
        )
        return converted, self.names


def by_form(parts: list[tuple[Array, Triplets]]) -> tuple[Array, Triplets]:
    """Joins lists of entries, each with the numbers of its forms, in the order of the forms."""
    forms = np.concatenate([part[0] for part in parts])
    order = np.argsort(forms, kind="stable")
    joined = (np.concatenate([part[1][axis] for part in parts])[order] for axis in range(3))
    return forms[order], Triplets(*joined)

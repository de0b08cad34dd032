"""Rows of measurements, from the forms in which users write rotations and poses."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from ._values import Array, as_array


class Kind(IntEnum):
    """What a row says. The extension module knows these by their values."""

    RELATIVE = 0
    ROTATION = 1
    SIGHTING = 2
    PRIOR = 3
    POSITION_PRIOR = 4
    LANDMARK_PRIOR = 5
    FIXED = 6
    FIXED_LANDMARK = 7
    INITIAL = 8
    NOTHING = 9


OF_LANDMARKS = (Kind.SIGHTING, Kind.LANDMARK_PRIOR, Kind.FIXED_LANDMARK)
_OF_POSITIONS = (*OF_LANDMARKS, Kind.POSITION_PRIOR)


@dataclass
class Rows:
    """Measurements of one kind. Each array has a row for each, and `tails` is empty for priors."""

    kind: Kind
    tails: Sequence[Hashable]
    heads: Sequence[Hashable]
    rotations: Array
    translations: Array
    information: Array
    """Of the size for a whole pose. That on a position, or a weight, is in its first corner."""


def numbers(part: Any, name: str) -> Array:
    """An array, or the matrix of a rotation or a pose of SciPy or GTSAM."""
    matrix = getattr(part, "as_matrix", None) or getattr(part, "matrix", None)
    return as_array(matrix() if callable(matrix) else part, name)


def row(kind: Kind, ends: Sequence[Hashable], parts: Sequence[Any]) -> Rows:
    """One measurement, which has one or two `ends`."""
    where = f"from {ends[0]!r} to {ends[1]!r}" if len(ends) == 2 else f"at {ends[0]!r}"
    arrays = [None if it is None else numbers(it, f"the measurement {where}")[None] for it in parts]
    return rows(kind, list(ends[:-1]), list(ends[-1:]), arrays, where)


def rows(
    kind: Kind,
    tails: Sequence[Hashable],
    heads: Sequence[Hashable],
    parts: list[Array | None],
    where: str,
) -> Rows:
    """The measurements whose `parts` are stacked. `where` names them in messages."""
    count = len(heads)
    if kind == Kind.PRIOR and parts and parts[0] is None:
        kind, parts = Kind.POSITION_PRIOR, parts[1:]
    first, second, *rest = [*parts, None, None]
    if first is None or first.shape[:1] != (count,):
        raise ValueError(f"there must be {count} of each part of the measurements {where}")
    shape, translations = first.shape[1:], None
    is_rotation = kind == Kind.ROTATION or (second is not None and second.shape == (count, 3))
    if kind in _OF_POSITIONS:
        d = 2 if shape == (2,) else 3
        rotations, translations, rest = np.tile(np.eye(d), (count, 1, 1)), first, [second, *rest]
    elif shape == (3,) and kind != Kind.ROTATION:
        rotations, translations, rest = _turns(first[:, 2]), first[:, :2], [second, *rest]
    elif shape == (4, 4) or (shape == (3, 3) and not is_rotation):
        if not np.allclose(first[:, -1], np.eye(shape[0])[-1], rtol=0, atol=1e-9):
            raise ValueError(
                f"the matrix {where} is not homogeneous, since its last row is not 0, ..., 0, 1; "
                "a rotation needs a translation after it, of three entries in space"
            )
        rotations, translations, rest = first[:, :-1, :-1], first[:, :-1, -1], [second, *rest]
    elif shape not in ((), (2, 2), (3, 3)):
        raise ValueError(f"the rotation {where} has shape {shape}, but (2, 2) or (3, 3) is needed")
    else:
        rotations = first if shape else _turns(first)
        translations, rest = (None, [second, *rest]) if kind == Kind.ROTATION else (second, rest)
    d = rotations.shape[1]
    if kind == Kind.ROTATION:
        translations = np.zeros((count, d))
    if translations is None or translations.shape != (count, d):
        found = "is missing" if translations is None else f"has shape {translations.shape[1:]}"
        raise ValueError(f"the translation {where} {found}, but {(d,)} is needed")
    if any(part is not None for part in rest[1:]):
        raise ValueError(f"the measurement {where} has too many parts")
    information = _information(kind, rest[0], count, d, where)
    return Rows(kind, tails, heads, rotations, translations, information)


def _turns(angles: Array) -> Array:
    cos, sin = np.cos(angles), np.sin(angles)
    return np.stack([cos, -sin, sin, cos], axis=-1).reshape(-1, 2, 2)


def _information(kind: Kind, given: Array | None, count: int, d: int, where: str) -> Array:
    """One matrix or weight may serve all the measurements."""
    whole = d * (d + 1) // 2
    size = 1 if kind == Kind.ROTATION else d if kind in _OF_POSITIONS else whole
    name, shape = ("weight", ()) if kind == Kind.ROTATION else ("information", (size, size))
    if given is not None and given.shape not in (shape, (count, *shape)):
        found = given.shape[1:] if given.shape[:1] == (1,) else given.shape
        raise ValueError(f"the {name} {where} has shape {found}, but {shape} is needed")
    information = np.zeros((count, whole, whole))
    information[:, :size, :size] = np.eye(size) if given is None else given.reshape(-1, size, size)
    return information

"""Factor graphs of GTSAM as measurements, and answers as its values."""

import importlib
import sys
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ._measurements import Kind, Rows, row
from ._values import Array

# For each class of factor, what it says and the method that gives its measurement.
_FACTORS = {
    **{
        f"BetweenFactor{it}": (Kind.RELATIVE, "measured")
        for it in ("Pose2", "Pose3", "Rot2", "Rot3")
    },
    **{f"PriorFactor{it}": (Kind.PRIOR, "prior") for it in ("Pose2", "Pose3", "Rot2", "Rot3")},
    **{f"PriorFactorPoint{d}": (Kind.LANDMARK_PRIOR, "prior") for d in (2, 3)},
    **{f"PoseRotationPrior{d}D": (Kind.PRIOR, "measured") for d in (2, 3)},
    **{f"PoseTranslationPrior{d}D": (Kind.POSITION_PRIOR, "measured") for d in (2, 3)},
    **{f"BearingRangeFactor{d}D": (Kind.SIGHTING, "measured") for d in (2, 3)},
    "GPSFactor": (Kind.POSITION_PRIOR, "measurementIn"),
}
_FIXED = {Kind.PRIOR: Kind.FIXED, Kind.LANDMARK_PRIOR: Kind.FIXED_LANDMARK}


def is_graph(data: Any) -> bool:
    """Whether `data` is a factor graph of GTSAM."""
    gtsam = sys.modules.get("gtsam")
    return gtsam is not None and isinstance(data, gtsam.NonlinearFactorGraph)


def as_mapping(initial: Any) -> Mapping[Any, Any]:
    """The poses among `gtsam.Values` by key, or a dictionary as it is."""
    gtsam = sys.modules.get("gtsam")
    if gtsam and isinstance(initial, gtsam.Values):
        planar, spatial = gtsam.utilities.allPose2s(initial), gtsam.utilities.allPose3s(initial)
        return {key: planar.atPose2(key) for key in list(planar.keys())} | {
            key: spatial.atPose3(key) for key in list(spatial.keys())
        }
    if not isinstance(initial, Mapping):
        raise ValueError("initial must be a dictionary {i: pose}, or gtsam.Values")
    return initial


def factors(graph: Any, initial: Mapping[Any, Any], warnings: list[str]) -> list[Rows]:
    """A row for each factor, in their order."""
    found = [_factor(graph.at(k), k, initial, warnings) for k in range(graph.size())]
    # A factor that was removed keeps its place.
    model = next((each for each in found if each), None)
    if not model:
        return []
    gap = Rows(Kind.NOTHING, [], [None], model.rotations, model.translations, model.information)
    return [each or gap for each in found]


def _factor(
    factor: Any, place: int, initial: Mapping[Any, Any], warnings: list[str]
) -> Rows | None:
    if factor is None:
        return None
    name, keys = type(factor).__name__, list(factor.keys())
    where = f"factor {place}, a {name},"
    if name in ("NonlinearEqualityPose2", "NonlinearEqualityPose3"):
        if keys[0] not in initial:
            raise ValueError(f"{where} does not reveal its pose; give the values as initial")
        return row(Kind.FIXED, keys, [initial[keys[0]]])
    if name not in _FACTORS:
        raise ValueError(f"{where} is not supported, and may change the answer; remove it")
    kind, method = _FACTORS[name]
    measured, noise = getattr(factor, method)(), factor.noiseModel()
    if type(noise).__name__ == "Robust":
        noise, warning = noise.noise(), "robust noise models count as Gaussian; give robust=True"
        warnings += [warning] * (warning not in warnings)
    is_rotation = type(measured).__name__ in ("Rot2", "Rot3")
    if noise.isConstrained() and not noise.sigmas().all():
        if noise.sigmas().any() or kind not in _FIXED or is_rotation:
            raise ValueError(f"{where} has a sigma of zero, which only a whole prior may have")
        return row(_FIXED[kind], keys, [measured])
    information = np.asarray(noise.information())
    if kind == Kind.SIGHTING:
        return row(kind, keys, _cartesian(measured, information))
    if is_rotation:
        d = len(measured.matrix())
        return row(kind, keys, [measured, np.zeros(d), np.pad(information, (d, 0))])
    if len(information) == 6:
        # GTSAM has the rotation first.
        information = np.roll(information, 3, axis=(0, 1))
    return row(kind, keys, [measured, information])


def _cartesian(measured: Any, information: Array) -> tuple[Array, Array]:
    """A bearing and a range as a position, with the information on it to first order."""
    bearing, distance = measured.bearing(), measured.range()
    if not distance > 0:
        raise ValueError(f"a bearing needs a positive range, but one has {distance}")
    if len(information) == 2:
        radial, tangents = bearing.matrix()[:, 0], bearing.matrix()[:, 1:]
    else:
        radial, tangents = bearing.point3(), bearing.basis()
    jacobian = np.vstack([tangents.T / distance, radial])
    return distance * radial, jacobian.T @ information @ jacobian


def values(poses: dict[Hashable, Array], landmarks: dict[Any, Array], are_poses: bool) -> Any:
    """`gtsam.Values` with these homogeneous matrices or rotations, and these positions."""
    gtsam = importlib.import_module("gtsam")
    for name in [*poses, *landmarks]:
        if not (isinstance(name, int | np.integer) and 0 <= name < 2**64):
            raise ValueError(f"the keys of GTSAM are whole numbers, but a name is {name!r}")
    found = gtsam.Values()
    for key, matrix in poses.items():
        if len(matrix) - are_poses == 3:
            found.insert(key, gtsam.Pose3(matrix) if are_poses else gtsam.Rot3(matrix))
        else:
            angle = np.arctan2(matrix[1, 0], matrix[0, 0])
            found.insert(
                key, gtsam.Pose2(*matrix[:2, 2], angle) if are_poses else gtsam.Rot2(angle)
            )
    are_apart = poses.keys().isdisjoint(landmarks)
    for name, position in landmarks.items():
        found.insert(name if are_apart else gtsam.symbol("l", name), position)
    return found

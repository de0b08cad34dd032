"""What an application returns."""

import os
import shutil
import tempfile
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import IO, Any

import numpy as np

from . import _gtsam, _native
from ._values import Array


class SolverWarning(UserWarning):
    """Something in the input or the run that may make the answer not the one intended."""


@dataclass(eq=False, repr=False, kw_only=True)
class Result:
    """The answer of an application, with its bound. It prints as a summary, and pickles.

    Values are in the sense of the problem: for a cut, `bound` is an upper bound. Whatever does
    not apply to a problem is None.

    Attributes:
        status: `optimal`; `converged`, which has small residuals but no bound to prove them;
            `infeasible`, `unbounded`, `iteration_limit`, `time_limit`, `rank_limit` or `stalled`.
            It is about the relaxation; `rounded_optimal` is about the answer. With `exact`,
            it is `optimal` only if the answer is.
        objective: The value of the relaxation at `factor`.
        bound: The other side of the optimum, or None if `certificate` is `none`.
        certificate: `proved`, `probabilistic` or `none`.
        evidence: `cholesky`, `dominance`, or `lanczos` with its `failure_probability`.
        gap, relative_gap: |objective - bound|, and that over |objective|.
        infeasibility: The relative violation of general constraints by `factor`.
        dual_infeasibility: Where there is no bound, the relative violation by `multipliers`.
        rounded: The value of the answer, such as the weight of the cut.
        rounded_bound, rounded_optimal: A value that no answer beats, and whether this one meets it.
        tree_nodes, proof: After an exact search, the nodes of its tree and the arrays of its proof.
        parts, given: For `communities`, their number with `parts="any"`, and the modularity of
            `partition`. With any number, `status` is `size_limit` if the bound is weak.
        labels: The answer under the user's own names: {node: its side, value or rotation}.
        names: The nodes, in the order of the rows of the arrays.
        nodes, edges: Their numbers.
        factor: The n by r factor of the relaxation's X = factor @ factor.T.
        dual: The diagonal blocks that prove the bound.
        multipliers: Under general constraints, the multiplier of each, in place of `dual`. If
            the program is infeasible, they are the ray that shows it. If it is unbounded, `factor`
            and `scalars` are the ray.
        entry_multipliers: The multipliers of X >= 0, a matrix for each such block.
        scalars: The nonnegative and free scalars of a program, in order.
        assignment: The answer as an array: +1 or -1, 0 or 1 for `qubo` and `theta`, or
            communities from 0.
        rotations, translations, landmarks: The answer for a pose graph that the bound is for.
        refined_rotations, refined_translations, refined_landmarks, chi_squared: That answer after
            refining. `labels`, `landmark_labels`, `matrices` and `to_gtsam` give this one.
        landmark_names: The landmarks, in the order of their rows.
        residual_degrees, residual_distances: The residual of every measurement, in the order of
            the input, and NaN for one that was left out. Those with `refined_` before their names
            are for the refined answer, as are the `chi_squared_terms`.
        outliers, rejected: After `robust=True`, the places of the rejected measurements in that
            order, and their ends and residuals.
        unscaled_factor: For `sdp`, the factor in the scale of a file whose diagonal is not 1.
        ray: For an unbounded CVXPY problem, a direction in the x of `get_problem_data`.
        translated: For Hermitian data and for CVXPY, the result of the real program that was
            solved. `start=` and `save` use it.
        ignored: {kind: its number of items} for the data that `ignore` left out.
        seconds: The time to `read`, `solve`, `certify` and `round`.
        report: The dictionary that the command prints with `--json`. Each key is an attribute.
    """

    status: str
    objective: float
    bound: float | None
    certificate: str
    evidence: str | None
    failure_probability: float | None
    gap: float | None
    relative_gap: float | None
    infeasibility: float | None = None
    dual_infeasibility: float | None = None
    rounded: float | None = None
    rounded_bound: float | None = None
    rounded_optimal: bool | None = None
    tree_nodes: int | None = None
    proof: dict[str, Array] | None = None
    parts: int | None = None
    given: float | None = None
    components: int | None = None
    landmark_count: int | None = None
    residuals: dict[str, Any] | None = None
    translation_residuals: dict[str, Any] | None = None
    chi_squared: float | None = None
    initial_chi_squared: float | None = None
    refinement_iterations: int | None = None
    rank: int
    iterations: int
    method: str
    nodes: int
    edges: int
    ignored: dict[str, int] = field(default_factory=dict)
    warnings: list[str]
    seconds: dict[str, float]
    factor: Array
    dual: Array | None = None
    multipliers: Array | None = None
    entry_multipliers: list[Array] | None = None
    scalars: Array | None = None
    assignment: Array | None = None
    rotations: Array | None = None
    translations: Array | None = None
    refined_rotations: Array | None = None
    refined_translations: Array | None = None
    landmarks: Array | None = None
    refined_landmarks: Array | None = None
    landmark_names: list[Hashable] = field(default_factory=list)
    residual_degrees: Array | None = None
    residual_distances: Array | None = None
    refined_residual_degrees: Array | None = None
    refined_residual_distances: Array | None = None
    chi_squared_terms: Array | None = None
    outliers: Array | None = None
    rejected: list[dict[str, Any]] | None = None
    unscaled_factor: Array | None = None
    ray: Array | None = None
    translated: "Result | None" = None
    names: list[Hashable] = field(default_factory=list)
    report: dict[str, Any] = field(default_factory=dict)
    summary: str = ""

    @cached_property
    def labels(self) -> dict[Any, Any] | None:
        """{node: its side, value, rotation or pose}, or None if nothing was rounded."""
        answers: Any
        if self.assignment is not None:
            answers = self.assignment.tolist()
        elif self.refined_rotations is not None and self.refined_translations is not None:
            answers = zip(self.refined_rotations, self.refined_translations, strict=True)
        elif self.rotations is None:
            return None
        elif self.translations is None:
            answers = self.rotations
        else:
            answers = zip(self.rotations, self.translations, strict=True)
        return dict(zip(self.names, answers, strict=True))

    @cached_property
    def landmark_labels(self) -> dict[Any, Array]:
        """{landmark: its position}, refined if the poses are."""
        found = self.landmarks if self.refined_landmarks is None else self.refined_landmarks
        return {} if found is None else dict(zip(self.landmark_names, found, strict=True))

    @cached_property
    def matrices(self) -> Array | None:
        """The poses as homogeneous matrices in the order of `names`, refined if they were."""
        is_refined = self.refined_rotations is not None
        rotations = self.refined_rotations if is_refined else self.rotations
        if rotations is None or self.translations is None:
            return None
        count, d, _ = rotations.shape
        matrices = np.tile(np.eye(d + 1), (count, 1, 1))
        matrices[:, :d, :d] = rotations
        matrices[:, :d, d] = self.refined_translations if is_refined else self.translations
        return matrices

    def to_gtsam(self) -> Any:
        """The poses or rotations and the landmarks as `gtsam.Values`, with their names as keys.

        If a landmark has the id of a pose, the key of each landmark is the symbol `L(id)`.
        """
        if self.rotations is None:
            raise ValueError("only the rounded answer of rotations or poses converts to GTSAM")
        found = self.rotations if self.matrices is None else self.matrices
        poses = dict(zip(self.names, found, strict=True))
        return _gtsam.values(poses, self.landmark_labels, self.matrices is not None)

    def save(self, file: str | os.PathLike[str] | IO[bytes]) -> None:
        """Writes a solution file (`.npz`), which `start=` and the command's `--start` read."""
        if self.translated is not None:
            return self.translated.save(file)
        if isinstance(file, str | os.PathLike):
            return _native.save(self, os.fsdecode(file))
        with tempfile.TemporaryDirectory() as folder:
            _native.save(self, path := os.path.join(folder, "solution.npz"))
            with open(path, "rb") as saved:
                shutil.copyfileobj(saved, file)

    def __repr__(self) -> str:
        return self.summary.rstrip()


def restated(result: Result, **changes: Any) -> Result:
    """The `result` of a translated program, with these attributes in the user's terms."""
    report = {key: changes.get(key, value) for key, value in result.report.items()}
    return replace(result, **changes, report=report, translated=result.translated or result)

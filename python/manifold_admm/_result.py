"""What an application returns."""

import os
import shutil
import tempfile
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import IO, Any

from . import _native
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
        rotations, translations: The answer for a pose graph.
        refined_rotations, refined_translations, chi_squared: That answer after `refine=True`.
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

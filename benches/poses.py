"""Pose graphs: beside GTSAM and rotation averaging, with outliers, and at scale. One thread."""

import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from runner import Run, dispatch, generated, print_mean, row, run, typical


def proved(command: str, file: Path, *flags: object) -> Run:
    """One run of ours, which must prove its answer the global optimum."""
    done = run(command, file, "--threads", 1, "--quiet", *flags)
    if done.report["certificate"] != "proved" or not done.report["rounded_optimal"]:
        raise SystemExit(f"{file} was not solved")
    return done


def files_or_generated(files: list[Path]) -> list[Path]:
    """The files named, or else a path in the plane and one in space."""
    return files or [generated("poses", nodes=5000, dimension=d) for d in (2, 3)]


def is_spatial(file: Path) -> bool:
    """Whether a g2o file is in 3-D."""
    return "EDGE_SE3" in file.read_text()


def levenberg_marquardt(file: Path, *, spatial: bool) -> Run:
    """GTSAM from the file's own vertices to a local minimum, inside this interpreter."""
    import gtsam

    began = time.perf_counter()
    factors, start = gtsam.readG2o(str(file), spatial)
    first = min(start.keys())
    if spatial:
        anchor = gtsam.noiseModel.Unit.Create(6)
        factors.add(gtsam.PriorFactorPose3(first, start.atPose3(first), anchor))
    else:
        anchor = gtsam.noiseModel.Unit.Create(3)
        factors.add(gtsam.PriorFactorPose2(first, start.atPose2(first), anchor))
    found = gtsam.LevenbergMarquardtOptimizer(factors, start).optimize()
    seconds = time.perf_counter() - began
    # GTSAM's error is half a χ².
    errors = {"start": 2 * factors.error(start), "end": 2 * factors.error(found)}
    return Run(errors, seconds, 0)


def gtsam(files: list[Path]) -> None:
    """Levenberg-Marquardt from the file's vertices, and from our refined poses"""
    row("graph", "ours, s", "refined, s", "GTSAM, s", "its χ²", "its χ² from ours", "fall, %")
    for file in files_or_generated(files):
        spatial = is_spatial(file)
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder, "refined.g2o")
            proved("poses", file, "--refine", "--output", output)
            after = levenberg_marquardt(output, spatial=spatial).report
        plain, refined, theirs = typical(
            partial(proved, "poses", file, "--no-refine"),
            partial(proved, "poses", file, "--refine"),
            partial(levenberg_marquardt, file, spatial=spatial),
        )
        times = (plain.seconds, refined.seconds, theirs.seconds)
        fall = 100 * (1 - after["end"] / after["start"])
        row(file.stem, *times, theirs.report["end"], after["end"], fall)


def split_pose(numbers: Any) -> tuple[Any, Any]:
    """The rotations and translations of rows of g2o poses, with the plane at z = 0."""
    if numbers.shape[1] == 7:
        return Rotation.from_quat(numbers[:, 3:]), numbers[:, :3]
    return Rotation.from_rotvec(numbers * [0, 0, 1]), numbers * [1, 1, 0]


def defined_chi_squared(file: Path) -> float:
    """The χ² of the vertices of a file, by g2o's definition."""
    records = [line.split() for line in file.read_text().splitlines() if line.strip()]
    poses = {tag[1]: tag[2:] for tag in records if tag[0] in ("VERTEX_SE2", "VERTEX_SE3:QUAT")}
    edges = [record for record in records if record[0] in ("EDGE_SE2", "EDGE_SE3:QUAT")]
    length, size = (7, 6) if is_spatial(file) else (3, 3)
    numbers = np.array([edge[3:] for edge in edges], dtype=float)
    measured, step = split_pose(numbers[:, :length])
    (first, origin), (second, end) = (
        split_pose(np.array([poses[edge[side]] for edge in edges], dtype=float)) for side in (1, 2)
    )
    offset = measured.inv().apply(first.inv().apply(end - origin) - step)
    turn = measured.inv() * first.inv() * second
    if size == 6:
        error = np.hstack([offset, turn.as_quat(canonical=True)[:, :3]])
    else:
        error = np.hstack([offset[:, :2], turn.as_rotvec()[:, 2:]])
    a, b = np.triu_indices(size)
    return float((np.where(a == b, 1, 2) * numbers[:, length:] * error[:, a] * error[:, b]).sum())


def chi_squared(files: list[Path]) -> None:
    """the χ² that we report after --refine, and that of our output by g2o's definition"""
    row("graph", "certified poses", "refined", "steps", "relative difference from the definition")
    for file in files_or_generated(files):
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder, "refined.g2o")
            report = proved("poses", file, "--refine", "--output", output).report
            difference = abs(report["chi_squared"] / defined_chi_squared(output) - 1)
        cells = (report[name] for name in ("initial_chi_squared", "chi_squared"))
        row(file.stem, *cells, report["refinement_iterations"], difference)


def rotations(files: list[Path]) -> None:
    """the whole process of `poses` against that of `rotations`"""
    row("graph", "steps", "poses, ms", "rotations, ms", "ratio")
    ratios = []
    for file in files_or_generated(files):
        whole, part = typical(
            partial(proved, "poses", file, "--no-refine"), partial(proved, "rotations", file)
        )
        ratios.append(whole.seconds / part.seconds)
        times = (1e3 * whole.seconds, 1e3 * part.seconds)
        row(file.stem, whole.report["iterations"], *times, ratios[-1])
    print_mean(ratios)


def scale(_files: list[Path]) -> None:
    """generated paths with local loop closures, of up to a million poses"""
    row("dimension", "poses", "steps", "seconds", "peak, MiB")
    for dimension in (2, 3):
        for nodes in (100_000, 1_000_000):
            done = proved("poses", generated("poses", nodes=nodes, dimension=dimension))
            row(dimension, nodes, done.report["iterations"], done.seconds, done.peak_bytes / 2**20)


def with_false_closures(file: Path, share: float, seed: int) -> str:
    """The file, with random motions between random poses as this share of its loop closures."""
    rng, text = np.random.default_rng(seed), file.read_text()
    edges = [line.split() for line in text.splitlines() if line.startswith("EDGE_SE")]
    closures = [edge for edge in edges if abs(int(edge[1]) - int(edge[2])) > 1]
    ids, lines = np.unique([edge[1:3] for edge in edges]).astype(int), [text]
    while len(lines) <= len(closures) * share / (1 - share):
        (i, j), model = rng.choice(ids, 2), closures[rng.integers(len(closures))]
        pose = [*rng.uniform(-5, 5, 3), *rng.normal(size=4)]
        if model[0] == "EDGE_SE2":
            pose[2:] = [rng.uniform(-np.pi, np.pi)]
        if abs(i - j) > 1:
            lines.append(" ".join(map(str, [model[0], i, j, *pose, *model[3 + len(pose) :]])))
    return "\n".join(lines) + "\n"


def outliers(files: list[Path]) -> None:
    """--robust with 5%, 20% and 50% false closures: the worst error of five seeds, and seconds"""
    row("graph", "5%", "seconds", "20%", "seconds", "50%", "seconds")
    with tempfile.TemporaryDirectory() as folder:
        corrupt, output = Path(folder, "corrupt.g2o"), Path(folder, "poses.tum")

        def positions(file: Path, *flags: str) -> tuple[Any, float]:
            seconds = proved("poses", file, "--output", output, *flags).seconds
            found = np.loadtxt(output)[:, 1:4]
            return found - found.mean(axis=0), seconds

        for file in files_or_generated(files):
            truth, cells = positions(file)[0], []
            for share in (0.05, 0.2, 0.5):
                errors, times = [], []
                for seed in range(5):
                    corrupt.write_text(with_false_closures(file, share, seed))
                    found, seconds = positions(corrupt, "--robust")
                    distance = Rotation.align_vectors(truth, found)[1]
                    errors.append(distance / np.linalg.norm(truth))
                    times.append(seconds)
                cells += [f"{max(errors):.4f}", float(np.median(times))]
            row(file.stem, *cells)


def robust_scale(_files: list[Path]) -> None:
    """--robust on generated paths, with a landmark and a false measurement for every ten poses"""
    row("dimension", "poses", "rejected", "seconds")
    for dimension in (2, 3):
        for nodes in (10_000, 100_000):
            counts = {"landmarks": nodes // 10, "outliers": nodes // 10}
            file = generated("poses", nodes=nodes, dimension=dimension, **counts)
            done = proved("poses", file, "--robust")
            row(dimension, nodes, done.report["outliers"], done.seconds)


if __name__ == "__main__":
    dispatch(__doc__, gtsam, chi_squared, rotations, outliers, robust_scale, scale)

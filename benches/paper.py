"""The experiments of Chen and Goulart, with this crate's solvers beside theirs."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

from runner import FOLDER, dispatch, generated, graphs_or_generated, print_mean, row, run

METHODS = ("admm-paper", "gradient-descent", "trust-region", "admm", "auto")
Column = NDArray[np.float64]


def command_for(file: Path) -> tuple[str, list[object]]:
    """Matrix Market files are costs with blocks of three rows; the others are graphs."""
    return ("sdp", ["--block", 3]) if file.suffix == ".mtx" else ("maxcut", ["--rounds", 0])


def optimum_of(file: Path) -> float:
    """The optimum, far more closely than any curve is drawn."""
    command, flags = command_for(file)
    return float(run(command, file, *flags, "--tol", 1e-8).report["objective"])


def errors(file: Path, optimum: float, method: str, *limits: object) -> tuple[Column, Column]:
    """The seconds and the relative error of the objective at each iteration, on one thread."""
    (command, flags), path = command_for(file), FOLDER / "trace.csv"
    FOLDER.mkdir(parents=True, exist_ok=True)
    run(command, file, *flags, "--method", method, "--threads", 1, "--trace", path, *limits)
    trace = np.genfromtxt(path, delimiter=",", names=True)
    return trace["seconds"], np.abs(trace["objective"] / optimum - 1)


def iterations(files: list[Path]) -> None:
    """iterations to come within 1e-4 of the optimum"""
    row("graph", "admm-paper", "admm", "ratio")
    ratios = []
    for file in graphs_or_generated(files):
        optimum = optimum_of(file)
        curves = (errors(file, optimum, m, "--tol", 1e-4)[1] for m in ("admm-paper", "admm"))
        theirs, ours = (int(np.flatnonzero(curve <= 1e-4)[0]) for curve in curves)
        ratios.append(theirs / ours)
        row(file.name, theirs, ours, ratios[-1])
    print_mean(ratios)


def plots(files: list[Path]) -> None:
    """error against time for each method, drawn to target/benchmarks/paper.svg"""
    files = graphs_or_generated(files) + [
        generated("block", size=3000, density=density) for density in (0.02, 0.002)
    ]
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "fixed", "font.size": 9})
    lines = (len(files) + 2) // 3
    figure, axes = plt.subplots(lines, 3, figsize=(10, 3 * lines), layout="constrained")
    for file, panel in zip(files, axes.flat, strict=False):
        optimum = optimum_of(file)
        for method in METHODS:
            seconds, error = errors(file, optimum, method, "--time-limit", 10)
            shown = np.unique(np.geomspace(1, len(error) - 1, 60).astype(int))
            panel.loglog(seconds[shown], np.maximum(error[shown], 1e-12), label=method)
        panel.set(title=file.stem, xlabel="seconds", ylabel="relative error", ylim=(1e-6, 1))
        panel.minorticks_off()
        panel.grid(alpha=0.3)
    for unused in axes.flat[len(files) :]:
        unused.remove()
    figure.legend(*axes.flat[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    figure.savefig(FOLDER / "paper.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    dispatch(__doc__, iterations, plots)

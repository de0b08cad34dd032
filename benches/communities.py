"""Communities in any number beside Leiden and SCS. Ours is timed as a whole process."""

import random
import re
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from runner import Run, dispatch, generated, row, run, typical


def read(file: Path) -> Any:
    """The simple graph of a METIS file `.graph`, or of a list of edges between numbered nodes."""
    lines = [line for line in file.read_text().splitlines() if line[:1].isdigit() or not line]
    rows = [list(map(int, re.findall(r"\d+", line))) for line in lines]
    if file.suffix == ".graph":
        return nx.Graph(dict(enumerate(rows[1:], 1)))
    edges = [fields[:2] for fields in rows if fields]
    has_counts = edges[0][1] == len(edges) - 1
    return nx.Graph(edges[has_counts:])


def checked(graph: Any, file: Path, *flags: object) -> Run:
    """One run on `file`, whose modularity NetworkX must confirm on `graph`."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "labels.csv")
        done = run("communities", file, "--parts", "any", "--output", output, *flags)
        labels = dict(line.split(",") for line in output.read_text().splitlines()[1:])
    groups = nx.utils.groups({node: labels[str(node)] for node in graph}).values()
    if abs(nx.community.modularity(graph, groups) - done.report["rounded"]) > 1e-12:
        raise SystemExit(f"NetworkX finds another modularity on {file}")
    return done


def leiden_run(graph: Any) -> Run:
    """Ten iterations on an igraph graph that is already in memory."""
    began = time.perf_counter()
    found = graph.community_leiden("modularity", n_iterations=10)
    return Run({"rounded": found.modularity}, time.perf_counter() - began, 0)


def leiden(files: list[Path]) -> None:
    """ten iterations of igraph's Leiden, which prove nothing, both on one thread"""
    import igraph

    random.seed(1)
    row("graph", "nodes", "modularity", "bound", "status", "s", "Leiden", "s")
    for file in files or [generated("planted", nodes=n) for n in (500, 20_000)]:
        graph = read(file)
        report = checked(graph, file).report
        ours = partial(run, "communities", file, "--parts", "any", "--threads", 1)
        done, theirs = typical(ours, partial(leiden_run, igraph.Graph.from_networkx(graph)))
        values = (report["rounded"], report["rounded_bound"], theirs.report["rounded"])
        found, bound, peer = (f"{value:.4f}" for value in values)
        cells = (found, bound, report["status"], done.seconds, peer, theirs.seconds)
        row(file.stem, f"{len(graph):,}", *cells)


def scs_run(graph: Any, accuracy: float) -> Run:
    """The relaxation with X ≥ 0. The time is that of SCS alone, without CVXPY's translation."""
    import cvxpy as cp

    weights = nx.to_numpy_array(graph)
    weights += np.diag(weights.diagonal())
    degrees = weights.sum(axis=0)
    # SCS does better on 2mB, whose entries are near 1, than on B.
    cost = weights - np.outer(degrees, degrees) / degrees.sum()
    x = cp.Variable(cost.shape, PSD=True)
    constraints = [cp.diag(x) == 1, cp.upper_tri(x) >= 0]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.multiply(cost, x))), constraints)
    problem.solve(solver="SCS", eps_abs=accuracy, eps_rel=accuracy)
    seconds = problem.solver_stats.setup_time + problem.solver_stats.solve_time
    return Run({"objective": problem.value / degrees.sum()}, seconds, 0)


def scs(files: list[Path]) -> None:
    """SCS on the same relaxation at two accuracies; it proves no bound and finds no partition"""
    row("graph", "our bound", "s", "accuracy of SCS", "its value", "s", "ratio")
    for file in files or [generated("planted", nodes=100)]:
        ours = partial(run, "communities", file, "--parts", "any", "--tol", 1e-3, "--threads", 1)
        for accuracy in (1e-3, 1e-4):
            done, theirs = typical(ours, partial(scs_run, read(file), accuracy))
            bound, value = f"{done.report['bound']:.4f}", f"{theirs.report['objective']:.4f}"
            cells = (f"{accuracy:.0e}", value, theirs.seconds, theirs.seconds / done.seconds)
            row(file.stem, bound, done.seconds, *cells)


if __name__ == "__main__":
    dispatch(__doc__, leiden, scs)

"""The steps that every application shares: keywords, data, start, solve and result."""

import itertools
import os
import warnings
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypedDict

import numpy as np

from . import _inputs, _native, _partitions
from ._matrices import for_messages, is_labelled, native
from ._pose_graphs import Measurements
from ._progress import Progress, bar, status_line
from ._result import Result, SolverWarning
from ._values import Array, as_array, as_count, as_limit, as_real

ProofOption = bool | str | os.PathLike[str] | None


class Options(TypedDict, total=False):
    """The keywords of every application. They are the flags of the command line.

    Attributes:
        tol: The relative gap to certify. The default is 1e-6, or 1e-3 with `parts="any"`.
        method: `auto` (the default), `admm`, `admm-paper`, `coordinate`, `trust-region`, `lbfgs`,
            `conjugate-gradient` or `gradient-descent`.
        certificate: `auto` (the default); `cholesky`, which proves the bound; or `lanczos`, which
            is probabilistic and needs little memory.
        rank, max_rank: The starting rank, and its cap.
        rho, mu: A fixed penalty and proximal weight for ADMM.
        max_iters, time_limit, memory_limit: Limits, in iterations, seconds and bytes, or as text
            such as "10m" and "8G". A run that a limit ends still has an answer, and a `status`
            that names the limit.
        seed, threads: The same seed, 0 by default, gives the same answer on any number of threads.
        start: An earlier `Result`, an n by r factor, or the path of a solution file. It starts
            the relaxation only, with any multipliers. The rounding is new, and may be worse.
        rounds: The random roundings to take the best of. With 0, only the relaxation is solved.
        polish: The sweeps of local search after rounding.
        progress: True for a bar on standard error, or a function that is called with a `Progress`
            up to twenty times a second.
        format, header: The format of a file, and whether its first row names the columns. Both
            are detected by default.
        weight: The column or edge attribute that holds the weight. By default it is "weight", or
            else the one that a file would be read by. In memory, None makes every weight 1.
        ignore: A kind of data to leave out, or several, such as "node-weights", "offset",
            "landmarks" or a kind of g2o record. Such data is otherwise used or refused.
    """

    tol: float
    method: str
    certificate: str
    rank: int | None
    max_rank: int | None
    rho: float | None
    mu: float | None
    max_iters: int | None
    time_limit: float | str | None
    memory_limit: float | str | None
    seed: int
    threads: int | None
    start: Result | Array | str | os.PathLike[str] | None
    rounds: int | None
    polish: int | None
    progress: bool | Callable[[Progress], object]
    format: str | None
    header: bool | None
    weight: Hashable
    ignore: str | Iterable[str] | None


def solve(name: str, data: Any, options: Options, is_quiet: bool = False, **own: Any) -> Result:
    """Runs the application `name`. `own` holds its own keywords, already of their right types.

    A quiet run leaves the warnings of the solve in its result, for a caller that may solve again.
    """
    for key in sorted(options.keys() - Options.__annotations__.keys()):
        known = ", ".join([*own, *Options.__annotations__])
        raise TypeError(f"{name}() got an unexpected keyword argument {key!r}; it takes {known}")
    given = {key: value for key, value in options.items() if value is not None}
    start, progress = given.pop("start", None), given.pop("progress", None)
    partition = None if isinstance(own.get("partition"), str) else own.pop("partition", None)
    request = _native.Request(name, {key: _typed(key, it) for key, it in given.items()} | own)
    weight = options.get("weight", ...)
    if _inputs.is_file(data):
        if weight is None:
            raise ValueError("weight=None ignores the weights of a graph in memory, not of a file")
        names = _inputs.read(request, data)
    elif given.keys() & {"format", "header"}:
        raise ValueError("format and header apply to files only")
    else:
        names = _inputs.load(request, data, weight)
    if partition is not None:
        request.set_partition(_partitions.numbered(partition, data, names))
    shown = _warn(request.warnings)

    with status_line() as show:

        def tick(*fields: Any) -> None:
            at = Progress(*fields)
            if callable(progress):
                progress(at)
            else:
                show(bar(at, float(options.get("tol") or 1e-6)))

        start = None if start is None else _start(start, names, request)
        report, summary, arrays = request.solve(
            start, tick if progress else None, own.get("proof") or None
        )
    _warn([] if is_quiet else report["warnings"][shown:])
    if own.get("proof") is not None and "proof" not in arrays:
        _warn(["there is no proof to return or to save"])
    if "residuals" in report:
        if isinstance(data, Measurements) and arrays.get("landmark_names"):
            arrays["landmark_names"] = data.landmarks
        _name_measurements(report, names, arrays.get("landmark_names", []))
    # Where the report has the length of an array, the attribute is the array.
    return Result(**report | arrays, names=names, report=report, summary=summary)


def search_keywords(search: float | str | None, exact: bool, proof: ProofOption) -> dict[str, Any]:
    """The keywords of `maxcut` and `qubo`. An empty path asks for a proof that is not saved."""
    keywords: dict[str, Any] = {"exact": bool(exact)}
    if search is not None:
        keywords["search"] = search if isinstance(search, str) else as_limit(search, "search")
    if proof:
        keywords["proof"] = os.fsdecode(proof) if isinstance(proof, str | os.PathLike) else ""
    return keywords


def _typed(key: str, value: Any) -> Any:
    """The value of a keyword, as the type that the library has for it."""
    if key in ("method", "certificate", "format", "weight"):
        return str(value)
    if key == "header":
        return bool(value)
    if key == "ignore":
        kinds = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        return list(map(str, kinds))
    if key in ("time_limit", "memory_limit"):
        return value if isinstance(value, str) else as_limit(value, key)
    value = _number(value, key) if isinstance(value, str) else value
    return as_real(value, key) if key in ("tol", "rho", "mu") else as_count(value, key)


def _number(text: str, key: str) -> float:
    """A number that came as text, as from `sys.argv`."""
    try:
        return int(text) if text.isdigit() else float(text)
    except ValueError:
        raise ValueError(f"{key} must be a number, but is {text!r}") from None


def _start(start: Any, names: list[Hashable], request: _native.Request) -> Any:
    """The path of a start, or its factor and multipliers in the order of `names`."""
    if isinstance(start, str | os.PathLike):
        return os.fsdecode(start)
    old_names, multipliers = list(start.index) if is_labelled(start) else [], None
    of_entries = []
    if isinstance(start, Result):
        of_entries = start.entry_multipliers or []
        _check_same_size(start.names, names)
        old_names, multipliers, start = start.names, start.multipliers, start.factor
    factor = as_array(start, "start")
    if factor.ndim != 2:
        raise ValueError(f"start must be an n by r factor, but has shape {factor.shape}")
    if old_names != names and len(old_names) == len(names) and set(old_names) == set(names):
        place = {name: row for row, name in enumerate(old_names)}
        old_rows = np.array([place[name] for name in names])
        factor = _reordered_rows(factor, old_rows)
        multipliers = _reordered_multipliers(multipliers, old_rows, request.edges())
        of_entries = [it[np.ix_(old_rows, old_rows)] for it in of_entries if len(it) == len(names)]
    multipliers = None if multipliers is None else native(multipliers)
    return native(factor), multipliers, list(map(native, of_entries))


def _check_same_size(old_names: list[Hashable], names: list[Hashable]) -> None:
    if old_names and names and len(old_names) != len(names):
        shared = set(old_names) & set(names)
        odd = next(name for name in [*names, *old_names] if name not in shared)
        raise ValueError(f"the start must have the same nodes, but only one of the two has {odd!r}")


def _reordered_rows(factor: Array, old_rows: Array) -> Array:
    """A node has a block of rows. A QUBO or a graph with priors has one more, which stays last."""
    nodes = len(old_rows)
    block = max(1, len(factor) // (nodes if len(factor) % nodes == 0 else nodes + 1))
    rows = (block * old_rows[:, None] + np.arange(block)).ravel()
    return np.concatenate([factor[rows], factor[len(rows) :]])


def _reordered_multipliers(old: Array | None, old_rows: Array, edges: Array | None) -> Array | None:
    """Those of `theta` are for the trace, and then for the edges by the rows of their ends."""
    if old is None or edges is None or len(old) != 1 + len(edges):
        return old
    low, high = np.sort(old_rows[edges], axis=1).T
    new = old.copy()
    new[1 + np.lexsort((high, low))] = old[1:]
    return new


def _name_measurements(report: dict[str, Any], poses: list[Any], landmarks: list[Any]) -> None:
    """Puts the user's own objects in place of their texts, in the measurements that are listed."""
    pose, landmark = (dict(zip(for_messages(it), it, strict=True)) for it in (poses, landmarks))
    worst = (report.get(key, {}).get("worst", []) for key in ("residuals", "translation_residuals"))
    for edge in itertools.chain(*worst, report.get("rejected", [])):
        head = pose if edge["kind"] in ("relative", "prior") else landmark
        edge["from"], edge["to"] = pose.get(edge["from"]), head[edge["to"]]


def _warn(messages: list[str]) -> int:
    for message in messages:
        warnings.warn(message, SolverWarning, stacklevel=4)
    return len(messages)

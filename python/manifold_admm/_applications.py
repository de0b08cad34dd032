"""The solving commands as functions."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Unpack

from ._hermitian import solve_conic
from ._inputs import is_binary_model, is_file
from ._pose_graphs import Measurements
from ._programs import Cones, conic_program, identity_blocks, is_complex_matrix
from ._result import Result
from ._solve import Options, ProofOption, search_keywords, solve
from ._values import as_count, as_real


def maxcut(
    graph: Any,
    *,
    search: float | str | None = None,
    exact: bool = False,
    proof: ProofOption = None,
    **options: Unpack[Options],
) -> Result:
    """Finds a heavy cut of a graph, and a bound on the heaviest.

    Args:
        graph: A path or an open file; a graph from NetworkX or igraph, or a view of its edges, in
            which every edge and arc counts; an adjacency matrix from SciPy, NumPy or pandas; or a
            list of tuples (u, v) or (u, v, weight), or a dictionary {(u, v): weight}, which are
            read as an edge list in a file is. A list of lists is a matrix.
        search: Seconds to go on with local search, unless the answer meets its bound.
        exact: Whether to branch and cut until the answer is proved optimal.
        proof: True to return the proof of that as well, or a path at which to save it too.
        options: `tol`, `time_limit`, `seed`, `start`, `progress` and the others of `Options`.

    Returns:
        A `Result`: `labels` has the side of each node, `rounded` the weight of that cut, and
        `bound` a weight that no cut exceeds.

    Raises:
        ValueError: For bad input. A missing file raises FileNotFoundError.

    >>> result = maxcut([("a", "b", 2.0), ("b", "c", 1.0)])
    >>> result.rounded, result.labels["a"] == result.labels["c"]
    (3.0, True)
    """
    return solve("maxcut", graph, options, **search_keywords(search, exact, proof))


def communities(
    graph: Any,
    *,
    parts: int | str = 2,
    resolution: float = 1.0,
    partition: Any = None,
    **options: Unpack[Options],
) -> Result:
    """Finds communities with a high modularity, and bounds the highest.

    Args:
        graph: Any graph of `maxcut`, with no negative weight.
        parts: 2 for a two-way split, or "any". The bound holds for what this allows.
        resolution: The weight of the expected edges. A higher one gives smaller communities.
        partition: Your own partition: a dictionary {node: label}, a list of sets, an igraph
            clustering, a list of labels in the order of the nodes, or the path of a CSV file.
        options: See `Options`.

    Returns:
        A `Result`: `labels` has the community of each node, `rounded` the modularity, and `given`
        that of `partition`. Any number of communities are labelled from 0 by falling size.

    >>> edges = [("a", "b"), ("c", "d"), ("d", "e"), ("f", "g")]
    >>> result = communities(edges, parts="any", partition=[set("abcde"), set("fg")])
    >>> result.parts, result.labels["d"], result.rounded, result.given
    (3, 0, 0.625, 0.375)
    """
    if str(parts).lower() not in ("2", "any"):
        raise ValueError(f'parts must be 2 or "any", but is {parts!r}')
    if isinstance(partition, bytes | os.PathLike):
        partition = os.fsdecode(partition)
    own: dict[str, Any] = {
        "parts": str(parts).lower(),
        "resolution": as_real(resolution, "resolution"),
    }
    return solve("communities", graph, options, partition=partition, **own)


def bisection(graph: Any, **options: Unpack[Options]) -> Result:
    """Splits a graph into halves with a light cut, and bounds the lightest from below.

    It takes any graph of `maxcut`. In the `Result`, `labels` has the side of each node, and
    `rounded` the weight of the cut. The sizes of the sides differ by at most one.
    """
    return solve("bisection", graph, options)


def theta(graph: Any, **options: Unpack[Options]) -> Result:
    """Computes the Lovász number of a graph, and finds a large independent set.

    It takes any graph of `maxcut`, but an edge of any weight counts, even of 0. In the
    `Result`, `objective` is the Lovász number, `labels` has 1 for each member of the set, and
    `rounded` is its size.

    >>> result = theta([(k, (k + 1) % 5) for k in range(5)])
    >>> round(result.objective**2, 3), result.rounded
    (5.0, 2.0)
    """
    return solve("theta", graph, options)


def qubo(
    matrix: Any,
    *,
    maximize: bool = False,
    spins: bool = False,
    search: float | str | None = None,
    exact: bool = False,
    proof: ProofOption = None,
    **options: Unpack[Options],
) -> Result:
    """Minimises the sum of Q[i, j] x[i] x[j] over vectors x of 0 and 1, with a bound.

    Args:
        matrix: Q, as a dictionary {(u, v): bias}, a matrix from SciPy, NumPy or pandas, or a file.
            Every entry counts as listed, so Q need not be symmetric. Or a model of dimod, a pair
            (Q, offset), or an Ising model (fields, couplings, offset). The offset counts.
        maximize: Whether to maximise instead.
        spins: Whether the variables are +1 or -1, as in an Ising model. The diagonal then holds
            the fields. A model of dimod says so itself.
        search, exact, proof: As for `maxcut`.
        options: See `Options`.

    Returns:
        A `Result`: `labels` has the value of each variable, and `rounded` that of the sum.

    >>> qubo({("x", "x"): -1, ("y", "y"): -2, ("x", "y"): 4}).labels
    {'x': 0, 'y': 1}
    """
    if spins and is_binary_model(matrix):
        raise ValueError("the model is BINARY; convert it with change_vartype, not with spins=True")
    own = search_keywords(search, exact, proof)
    return solve("qubo", matrix, options, maximize=bool(maximize), spins=bool(spins), **own)


def rotations(measurements: Any, **options: Unpack[Options]) -> Result:
    """Finds the rotations R[i] that minimise the sum of weight * |R[j] - R[i] @ rotation|**2.

    Args:
        measurements: A g2o file; a list of (i, j, rotation) or (i, j, rotation, weight); a
            dictionary {(i, j): rotation}; a directed NetworkX graph whose edges have a
            `rotation`; stacked arrays (ends, rotations[, weights]); or a factor graph of GTSAM.
            A rotation is a 2 by 2 or 3 by 3 matrix, or an angle.
        options: See `Options`.

    Returns:
        A `Result`: `labels` has the rotation of each node, `rounded` their cost, and
        `rounded_optimal` says whether they are shown to be the global optimum.
    """
    data = measurements if is_file(measurements) else Measurements(measurements)
    return solve("rotations", data, options)


def poses(
    measurements: Any,
    *,
    sightings: Any = None,
    priors: Any = None,
    fixed: Mapping[Any, Any] | None = None,
    initial: Any = None,
    robust: bool = False,
    refine: bool | None = None,
    no_refine: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Finds the poses that best fit a pose graph, and proves them optimal where it can.

    The cost is the sum of kappa * |R[j] - R[i] @ rotation|**2 and
    tau * |t[j] - t[i] - R[i] @ translation|**2, whose weights come from the information matrix.
    From its optimum the poses are refined to a minimum of the graph's own chi-squared.

    A pose is a rotation and a translation, a homogeneous matrix, or (x, y, angle). In the plane a
    rotation may be an angle. An information matrix is as in g2o, and is the identity by default.

    Args:
        measurements: A g2o or TORO file; a factor graph of GTSAM; a list of
            (i, j, *pose[, information]); a dictionary {(i, j): pose}; stacked arrays
            (ends, *poses[, information]); or a directed NetworkX graph whose edges have a
            `rotation`, a `translation` and perhaps an `information`.
        sightings: A list of (i, landmark, position[, information]), or stacked arrays.
        priors: A list of (i, *pose[, information]), or stacked arrays. With None as its rotation,
            a prior is on the position alone.
        fixed: {i: pose} for the poses that are held.
        initial: {i: pose}, or `gtsam.Values`. It only chooses the frame of the answer.
        robust: Whether to reject false loop closures and sightings first.
        refine, no_refine: False for `refine`, or True for `no_refine`, leaves out the refinement.
            With `refine=True` it is an error if chi-squared has no minimum.
        options: See `Options`.

    Returns:
        A `Result`: `labels` has the refined (rotation, translation) of each pose, and
        `rounded_optimal` says whether the unrefined poses are the global optimum.

    >>> result = poses([(0, 1, 0.0, [1, 0])], priors=[(0, [0, 0, 0]), (1, [4, 0, 0])])
    >>> round(result.rounded, 6), result.matrices[:, 0, 2].round(6).tolist()
    (3.0, [1.0, 3.0])
    """
    data = Measurements(measurements, sightings, priors, fixed, initial)
    if is_file(measurements) and any(it is not None for it in (sightings, priors, fixed, initial)):
        raise ValueError("a file has its own sightings, priors, fixed and initial poses")
    refine = False if no_refine else None if refine is None else bool(refine)
    given = measurements if is_file(measurements) else data
    return solve("poses", given, options, robust=bool(robust), refine=refine)


def sdp(
    program: Any,
    constraints: Iterable[tuple[Any, str, Any]] | None = None,
    *,
    cones: Cones | None = None,
    nonnegative: bool = False,
    block: int | None = None,
    maximize: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Minimises trace(C @ X) over positive semidefinite X, with a bound.

    Args:
        program: C, as a matrix from SciPy or NumPy or a file, of which the symmetric part counts;
            or an SDPA file, which states its own constraints and is maximised. If any data in
            memory is complex, X is Hermitian, and the real part of each trace counts.
        constraints: Tuples (A, relation, b) for trace(A @ X) == b, <= b or >= b. C and each A are
            then a matrix in memory, a dictionary {(i, j): coefficient of X[i, j]}, or a vector a
            that stands for outer(a, conj(a)). Tables from pandas are aligned by label. If b is a
            vector, the tuple is a constraint for each of its values, and A is a pair of index
            arrays (rows, columns) for X[rows, columns], or has a flattened matrix in each row.
            Without constraints, the diagonal blocks of X are the identity.
        cones: Divides the rows of X, in order, into semidefinite blocks, each given by its size,
            and pairs (kind, size) of the kinds "doubly_nonnegative", "nonnegative" and "free". The
            last two are scalars, each the diagonal entry of its row. The default is one block.
        nonnegative: Whether every entry of every semidefinite block is also nonnegative.
        block: Without constraints, the rows in each identity block. The default is 1.
        maximize: Whether to maximise instead.
        options: See `Options`. Nothing is rounded, so `rounds` and `polish` are refused.

    Returns:
        A `Result`, in which each block of X is factor @ factor.conj().T on its rows, and `scalars`
        has the scalars. Under general constraints, X meets them only to within `infeasibility`,
        and the `multipliers` prove the bound. If `status` is `infeasible`, they are the ray that
        shows it. If it is `unbounded`, X is the ray.

    >>> import numpy as np
    >>> constraints = [(np.eye(2), "==", 1), ({(0, 0): 1}, "<=", 0.1)]
    >>> round(sdp({(0, 1): 1}, constraints, maximize=True).bound, 4)
    0.3
    """
    if options.get("rounds") is not None or options.get("polish") is not None:
        raise ValueError("sdp rounds nothing, so it takes no rounds or polish")
    block = None if block is None else as_count(block, "block", least=1)
    if constraints is None and cones is not None:
        raise ValueError("cones apply only to a program with constraints")
    if constraints is None and (nonnegative or is_complex_matrix(program)):
        constraints, block = identity_blocks(program, block or 1), None
    if constraints is None:
        result = solve("sdp", program, options, block=block, maximize=bool(maximize))
    else:
        conic = conic_program(program, constraints, cones, bool(nonnegative), bool(maximize))
        result = solve_conic(conic, options, block)
    if result.unscaled_factor is None:
        result.unscaled_factor = result.factor
    return result

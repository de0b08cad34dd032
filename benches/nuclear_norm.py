"""Completes a matrix of rank 3 from 60 entries a row by its least nuclear norm, with a proof.

    python benches/nuclear_norm.py [--size 10000] [--seed 0] [--threads 1]

The program states no bound on the trace. It is solved at a tenth of the rows and entries first.
The benchmark fails unless both are certified to 1e-5, within 2 GiB, and the larger takes at most
20 times the CPU time of the smaller. It needs the Python package and SciPy.
"""

import argparse
import resource
import sys
import time

import manifold_admm as ma
import numpy as np
import scipy.sparse as sp

RANK, ENTRIES_PER_ROW, TOLERANCE = 3, 60, 1e-5
MOST_RATIO, MOST_MEBIBYTES = 20, 2048


def complete(size: int, seed: int, threads: int) -> tuple[bool, float]:
    """Whether the completion of this size is certified, and its CPU time."""
    rng = np.random.default_rng(seed)
    left, right = rng.normal(size=(2, size, RANK))
    rows, columns = np.divmod(rng.choice(size**2, ENTRIES_PER_ROW * size, replace=False), size)
    values = np.einsum("ij,ij->i", left[rows], right[columns])

    # Half the trace of a semidefinite matrix is at least the nuclear norm of its corner block.
    began = time.process_time()
    known = ((rows, size + columns), "==", values)
    result = ma.sdp(sp.eye_array(2 * size) / 2, [known], tol=TOLERANCE, threads=threads)
    seconds = time.process_time() - began

    def singular_values(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.linalg.svdvals(np.linalg.qr(a).R @ np.linalg.qr(b).R.T)

    truth, (top, bottom) = singular_values(left, right), np.split(result.factor, 2)
    error = singular_values(np.hstack([left, -top]), np.hstack([right, bottom]))
    print(
        f"{size} x {size} from {len(values)} entries: {result.status}, {result.certificate}, "
        f"bound {result.bound} under {truth.sum()}, rank {result.rank}, "
        f"relative error {np.linalg.norm(error) / np.linalg.norm(truth):.1e}, {seconds:.2f} s",
        flush=True,
    )
    return result.status == "optimal" and result.bound <= truth.sum() * (1 + 1e-12), seconds


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in [("size", 10_000), ("seed", 0), ("threads", 1)]:
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    small, large = (complete(n, given.seed, given.threads) for n in (given.size // 10, given.size))
    # Linux counts in kibibytes, and macOS in bytes.
    unit = 2**20 if sys.platform == "darwin" else 2**10
    memory, ratio = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit, large[1] / small[1]
    print(f"{ratio:.1f} times the time of the smaller, in {memory:.0f} MiB")
    return small[0] and large[0] and ratio <= MOST_RATIO and memory <= MOST_MEBIBYTES


if __name__ == "__main__":
    sys.exit(not main())

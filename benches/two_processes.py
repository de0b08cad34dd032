"""Time single-threaded MPI processes beside one thread, from the file to the certificate.

    two_processes.py BINARY [--torus] [--nodes N] [--processes 2] [--repeats 5]

BINARY is built with the `mpi` feature. It needs Open MPI and GNU time. The two take turns, and the
times are medians of whole commands, the start of `mpirun` included.
"""

import argparse
import math
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

FLAGS = ["--tol", "1e-2", "--rounds", "0", "--threads", "1", "--quiet"]
# Shared memory and loopback only.
LAUNCHER = (
    "mpirun --allow-run-as-root --oversubscribe --bind-to none --mca pml ob1"
    " --mca btl self,vader --mca oob_tcp_if_include lo"
)


def measure(launcher: list[str], command: list[str], peaks: Path) -> tuple[float, float]:
    """The seconds of a run that must end as optimal, and the most megabytes in any process."""
    peaks.unlink(missing_ok=True)
    recorder = ["time", "--format", "%M", "--append", "--output", str(peaks)]
    began = time.perf_counter()
    subprocess.run([*launcher, *recorder, *command], check=True, stdout=subprocess.DEVNULL)
    seconds = time.perf_counter() - began
    return seconds, max(map(int, peaks.read_text().split())) * 1024 / 1e6


def main() -> None:
    """Print the time and the memory of both, and their ratios."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("--torus", action="store_true", help="a torus, not a random graph")
    parser.add_argument("--nodes", type=int, help="300,000, or a million on a torus")
    parser.add_argument("--processes", default="2")
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        graph, peaks = Path(folder, "graph"), Path(folder, "peaks")
        kind = ["random", "--nodes", str(args.nodes or 300_000), "--degree", "6"]
        if args.torus:
            kind = ["torus", "--rows", str(math.isqrt(args.nodes or 1_000_000))]
        graph.write_bytes(subprocess.check_output([args.binary, "generate", *kind]))
        command = [args.binary, "maxcut", str(graph), *FLAGS]
        launcher = [*LAUNCHER.split(), "-n", args.processes]
        alone, spread = [], []
        for _ in range(args.repeats):
            alone.append(measure([], command, peaks))
            spread.append(measure(launcher, [*command, "--distributed"], peaks))
    seconds = [statistics.median(run[0] for run in runs) for runs in (alone, spread)]
    memory = [max(run[1] for run in runs) for runs in (alone, spread)]
    print(f"one thread: {seconds[0]:.2f} s, {memory[0]:.0f} MB")
    print(f"{args.processes} processes: {seconds[1]:.2f} s, at most {memory[1]:.0f} MB each")
    print(f"speed-up {seconds[0] / seconds[1]:.2f}, share of memory {memory[1] / memory[0]:.2f}")


if __name__ == "__main__":
    main()

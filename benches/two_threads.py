"""Time max-cut on two threads beside two independent runs of one thread each.

    two_threads.py BINARY GRAPH [--tol 1e-6] [--repeats 3]

Two runs at once show what the second core is worth on this machine, whose cores share their caches
and their memory. The times are medians of whole commands.
"""

import argparse
import statistics
import subprocess
import time


def measure(command: list[str], threads: int, copies: int) -> float:
    """The seconds until so many simultaneous runs have all ended as optimal."""
    began, command = time.perf_counter(), [*command, "--threads", str(threads)]
    runs = [subprocess.Popen(command, stdout=subprocess.DEVNULL) for _ in range(copies)]
    codes = [run.wait() for run in runs]
    if any(codes):
        raise SystemExit(f"{command} ended with the exit codes {codes}")
    return time.perf_counter() - began


def main() -> None:
    """Print both times, and the share of the throughput that the threads reach."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("graph")
    parser.add_argument("--tol", default="1e-6")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    command = [args.binary, "maxcut", args.graph, "--tol", args.tol, "--rounds", "0", "--quiet"]
    times = [(measure(command, 1, 2), measure(command, 2, 1)) for _ in range(args.repeats)]
    apart, together = map(statistics.median, zip(*times, strict=True))
    print(f"two runs at once {apart:.2f} s, one run on two threads {together:.2f} s")
    print(f"share of the throughput {apart / (2 * together):.2f}")


if __name__ == "__main__":
    main()

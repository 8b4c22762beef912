"""`python -m benchmarks.speed [GROUP ...]` prints the tables of docs/performance.md.

Every measurement is a fresh process. Rivals take turns, so that a slow spell affects them alike.
Needs the `benchmark` extra, and Linux or macOS.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.memory import megabytes

GROUPS = {
    "casadi": [
        *("direct-100", "direct-100-two-workers", "casadi-100"),
        *("direct", "direct-two-workers", "casadi-400"),
        *("sweep", "textbook-sweep"),
    ],
    "caputo": ["fractional-direct", "fractional-sweep", "fractional-l1", "fractional-exponentials"],
    "scaling": ["direct-100", "direct-1000", "states-8", "states-80"],
}
COMMANDS = {
    "commands": [
        "transcription.solve --help",
        "transcription.solve --list",
        "transcription.solve tb-age",
        "transcription.solve tb-age --no-figures",
        "transcription.solve tb-philippines --set q=0.9 --strategy u1,u2,u3 --no-figures",
        "transcription.compare tb-age",
        "reports.analysis tb-age",
        "transcription.reproduce",
    ],
    "draws": [f"transcription.uncertainty tb-age --workers {count}" for count in (1, 2)],
}


def run_case(name: str) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks.cases", name]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def run_command(line: str) -> dict[str, float]:
    """The whole process's time, and the peak memory of it or of its largest worker."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        command = [sys.executable, "-m", *line.split(), "--out", folder]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
    if process.returncode:
        raise RuntimeError(f"`python -m {line}` failed.")
    return {"seconds": seconds, "peak MB": megabytes(usage)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS | COMMANDS)}")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for group in arguments.groups or GROUPS | COMMANDS:
        names, run = (
            (GROUPS[group], run_case) if group in GROUPS else (COMMANDS[group], run_command)
        )
        rounds = [[run(name) for name in names] for _ in range(arguments.repeats)]
        keys = list(rounds[0][0])
        print(f"\n| {group} (medians) | {' | '.join(keys)} | range of seconds |")
        print("|---" * (len(keys) + 2) + "|")
        for name, runs in zip(names, zip(*rounds, strict=True), strict=True):
            medians = " | ".join(f"{statistics.median(x[key] for x in runs):.3g}" for key in keys)
            times = sorted(each["seconds"] for each in runs)
            print(f"| {name} | {medians} | {times[0]:.3g} to {times[-1]:.3g} |", flush=True)


if __name__ == "__main__":
    main()

#!/usr/bin/env python3
"""Measures `gatewarp model`, and prints the tables of its manual pages.

    cargo build --release && benches/models.py flow|phold|emsr|hybrid|riss

GATEWARP names another binary.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

Stats = dict[str, Any]

ROOT = Path(__file__).resolve().parent.parent
BINARY = os.environ.get("GATEWARP", ROOT / "target/release/gatewarp")
PROTOCOLS = ["chandy-misra", "query", "passive", "emsr", "timewarp"]
REPEATS = 5


def model(*arguments: object) -> Stats:
    """The statistics of one run, with its peak memory in `megabytes`."""
    with tempfile.TemporaryDirectory() as folder:
        stats = Path(folder, "stats.json")
        command = [BINARY, "model", *map(str, arguments), "--stats", stats]
        child = subprocess.Popen(command, cwd=ROOT, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status != 0:
            sys.exit(f"failed: {command}")
        return json.loads(stats.read_text()) | {"megabytes": usage.ru_maxrss / 1024}


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")


def median_seconds(runs: list[Stats]) -> float:
    return statistics.median(run["run_seconds"] for run in runs)


def same_checksum(runs: list[Stats]) -> None:
    if len({run["checksum"] for run in runs}) != 1:
        sys.exit("the checksums differ")


def flow() -> None:
    heading("Topology", "Finish time", "Seconds", "Peak MB")
    for topology in ["fattree:16x3", "fattree:30x3"]:
        runs = [model("flow", "--topology", topology) for _ in range(REPEATS)]
        figures = runs[0]["finish_time"], median_seconds(runs), runs[0]["megabytes"]
        row(topology, *(f"{figure:.2f}" for figure in figures))


def phold() -> None:
    networks = [
        "--phold 1024 --until 10000",
        "--phold 1024 --customers 16 --until 600",
        "--mesh 16x16 --until 20000",
    ]
    engines = ["sequential", "timewarp -j 2", "chandy-misra -j 2", "emsr -j 2"]
    heading("Million events a second", *(f"`{engine}`" for engine in engines))
    for network in networks:
        # Engines take turns, so that a slow spell of the machine hits them all.
        commands = [f"queueing {network} --engine {engine}".split() for engine in engines]
        rounds = [[model(*command) for command in commands] for _ in range(REPEATS)]
        same_checksum(sum(rounds, []))
        rates = [runs[0]["committed_events"] / median_seconds(runs) / 1e6 for runs in zip(*rounds)]
        row(f"`{network}`", *(f"{rate:.1f}" for rate in rates))


def emsr() -> None:
    """Emulated, so the figures do not depend on this host."""
    mesh = ["queueing", "--mesh", "16x16", "--customers", 4, "--until", 10000]
    alone = model(*mesh, "--engine", "sequential", "--array", "ring:1", "--costs", "ap1000-fast")
    heading("Processors", "Protocol", "Speed-up, fast", "Speed-up, normal", "Normal / fast time",
            "Thousand messages", "s")
    for shape in ["2x1", "2x2", "4x2", "4x4", "8x4", "8x8"]:
        for protocol in PROTOCOLS:
            machine = ["--engine", protocol, "--array", f"torus:{shape}", "--costs"]
            fast, normal = (model(*mesh, *machine, f"ap1000-{mode}") for mode in ["fast", "normal"])
            same_checksum([alone, fast, normal])
            times = [run["emulated_seconds"] for run in (fast, normal)]
            intervals = [link["s"] for link in fast.get("emsr_links", [])]
            row(fast["workers"], protocol,
                *(f"{alone['emulated_seconds'] / time:.1f}" for time in times),
                f"{times[1] / times[0]:.0%}", f"{fast['messages'] / 1e3:.0f}",
                f"{min(intervals)} to {max(intervals)}" if intervals else "")


def riss() -> None:
    heading("Program", "Ring", "Emulated seconds", "Messages", "Run (s)")
    for program in ["factory", "clinic"]:
        runs = [model("riss", f"examples/riss/{program}.riss", "--array", f"ring:{size}",
                      "--costs", "shared-memory") for size in [1, 4, 32]]
        same_checksum(runs)
        for run in runs:
            row(program, run["workers"], f"{run['emulated_seconds']:.3f}", run["messages"],
                f"{run['run_seconds']:.2f}")


def hybrid() -> None:
    heading("Cycles", "Method", "Response (s)", "Wait (s)", "Task time (s)", "Its deviation",
            "Tasks in use", "Run (ms)")
    for cycles in [10, 100, 1000]:
        for method in [[], ["--detailed", "b"], ["--detailed", "a"]]:
            run = model("hybrid", f"examples/hybrid/cycles-{cycles}.toml", "--jobs", 50000, *method)
            digits = 5 - len(str(cycles))
            times = [f"{run[key]:.{digits}f} ± {run[key + '_ci95']:.{digits}f}"
                     for key in ["response", "wait", "task_time"]]
            row(cycles, run["method"], *times, f"{run['task_time_deviation']:.{digits}f}",
                f"{run['tasks_in_use']:.2f}", f"{run['run_seconds'] * 1e3:.0f}")


if __name__ == "__main__":
    benchmarks = {benchmark.__name__: benchmark for benchmark in [flow, phold, emsr, hybrid, riss]}
    if len(sys.argv) != 2 or sys.argv[1] not in benchmarks:
        sys.exit(__doc__)
    benchmarks[sys.argv[1]]()

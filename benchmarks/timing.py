"""Timing whole processes, in turns, so that a busy moment falls on every side alike."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median

Command = Sequence[object]


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_mb: float
    output: str = ""

    def __add__(self, later: Cost) -> Cost:
        return Cost(
            self.seconds + later.seconds,
            self.cpu_seconds + later.cpu_seconds,
            max(self.peak_mb, later.peak_mb),
            later.output,
        )

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s (CPU {self.cpu_seconds:.1f} s), {self.peak_mb:,.0f} MB"


def run(command: Command) -> Cost:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            raise SystemExit(f"{command} exited {process.returncode}:\n{errors.read()}")
        peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        return Cost(seconds, usage.ru_utime + usage.ru_stime, peak, output.read())


def ours(workspace: Path, *arguments: object) -> Cost:
    program = Path(sys.executable).with_name("ercot-credit")
    return run([program, "--workspace", workspace, *arguments])


def baseline(name: str, *arguments: object) -> Cost:
    return run([sys.executable, Path(__file__).with_name("baselines") / f"{name}.py", *arguments])


def fresh(workspace: Path, like: Path | None = None, rules: str = "nodal-2026") -> Path:
    """A new workspace, or a copy of one, with nothing left for the disk to catch up on."""
    shutil.rmtree(workspace, ignore_errors=True)
    if like:
        shutil.copytree(like, workspace)
    else:
        ours(workspace, "init", "--rules", rules)
    os.sync()
    return workspace


def in_turns(work: Mapping[str, Callable[[], Cost]], rounds: int) -> dict[str, Cost]:
    """Each piece of work's median time and greatest memory."""
    costs: dict[str, list[Cost]] = {name: [] for name in work}
    for number in range(1, rounds + 1):
        for name, do in work.items():
            costs[name].append(do())
            print(f"  {name}, round {number}: {costs[name][-1]}", file=sys.stderr)
    return {
        name: Cost(
            median(cost.seconds for cost in taken),
            median(cost.cpu_seconds for cost in taken),
            max(cost.peak_mb for cost in taken),
            taken[-1].output,
        )
        for name, taken in costs.items()
    }

"""Timing and reporting that the benchmarks share."""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

FIGURES = "DCF_BENCH_FIGURES"  # names a file to which each figure is added as a line of JSON


def best_time(work: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.process_time) -> float:
    """The shortest of several runs, in seconds. A busy machine disturbs processor time less than elapsed time."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def in_turn(*works: Callable[[], object], repeats: int, clock: Callable[[], float] = time.process_time) -> list[float]:
    """The shortest time of each work. They take turns, so a slow spell of the machine falls on all alike."""
    rounds = [[best_time(work, 1, clock) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def peak_memory() -> int:
    """The most that this process has held, in bytes. Pages of a mapped file count."""
    status = Path("/proc/self/status")
    if not status.exists():  # macOS
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])


def apart(work: Callable[..., Any], *arguments: object) -> Any:
    """Call a function in a new process, so that the memory is its own."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


class Run(NamedTuple):
    """What a new process printed and used, start-up included."""

    output: str
    seconds: float
    processor_seconds: float
    peak_bytes: int  # never less than that of its parent when it started


def run_dcf(*arguments: object) -> Run:
    """Run one `dcf` command, which must succeed."""
    command, start = [Path(sys.executable).with_name("dcf"), *map(str, arguments)], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        output = process.stdout.read()
        _, ending, used = os.wait4(process.pid, 0)
    assert os.waitstatus_to_exitcode(ending) == 0, command
    peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Run(output, time.perf_counter() - start, used.ru_utime + used.ru_stime, peak)


def rounded(value: float) -> str:
    """Two digits, without an exponent."""
    return f"{float(f'{value:.2g}'):,g}"


def amount(value: float, unit: str) -> str:
    """A number and its unit, which no line break may part."""
    name, _, rest = unit.partition(" ")
    if value < 1 and name in ("s", "GB"):
        value, name = 1e3 * value, {"s": "ms", "GB": "MB"}[name]
    return f"{rounded(value)}\N{NO-BREAK SPACE}{name} {rest}".strip()


def cells(figure: dict) -> list[str]:
    """A figure as a row of a table: the work, its cost, the baseline, and the ratio of the two."""
    row = [figure["what"], amount(figure["measured"], figure["unit"])]
    if "baseline" not in figure:
        return [*row, "", ""]
    name, baseline = figure["baseline"]
    ratio = figure["measured"] / baseline
    shown = rounded(ratio) if ratio > 0.95 else f"1/{rounded(1 / ratio)}"
    return [*row, f"{name}: {amount(baseline, figure['unit'])}", shown]


def report(what: str, measured: float, unit: str = "s", beside: tuple[str, float] | None = None) -> None:
    """Print and record one figure. `beside` is a baseline's name, and its amount in the same unit."""
    figure = {"what": what, "measured": float(measured), "unit": unit} | ({"baseline": beside} if beside else {})
    print(" | ".join(filter(None, cells(figure))), flush=True)
    if path := os.environ.get(FIGURES):
        with Path(path).open("a", encoding="utf-8") as file:
            print(json.dumps(figure), file=file)

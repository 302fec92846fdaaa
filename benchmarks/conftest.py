"""Benchmarks report ratios to a baseline timed in the same run. They assert that both give the same answer."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import subprocess
import sys
import time

import pytest

REPORT = []


def best_time(function, rounds=3):
    """The shortest of a few runs, in seconds, and the last result."""
    times = []
    for _ in range(rounds):
        began = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - began)
    return min(times), result


def in_new_process(statement):
    """Run a statement after `import lakelight`. Gives the seconds from start to exit, and the peak memory in MB."""
    peak = "print(next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1])"
    command = [sys.executable, "-c", f"import lakelight\n{statement}\n{peak}"]
    seconds, output = best_time(lambda: subprocess.check_output(command, text=True), 1)
    return seconds, int(output.split()[-1]) / 1000


@pytest.fixture
def timed(benchmark):
    """Benchmark a function after one warm-up run. Gives its shortest time and its result."""

    def run(function, rounds=5):
        result = benchmark.pedantic(function, rounds=rounds, warmup_rounds=1)
        return benchmark.stats.stats.min, result

    return run


@pytest.fixture
def report(benchmark):
    """Record a figure for the summary at the end of the run."""

    def add(label, value, target=""):
        benchmark.extra_info[label] = value
        REPORT.append(f"{label:<78} {value:>12,.{0 if value >= 100 else 2}f}   {target}")

    return add


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures")
    for line in REPORT:
        terminalreporter.line(line)

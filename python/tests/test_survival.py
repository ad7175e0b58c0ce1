"""The interpreter outlives deep stacks and caps on memory. Each runs in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import nlmg

ENVIRONMENT = os.environ | {
    "PYTHONPATH": str(Path(nlmg.__file__).parents[1]),
    "OPENBLAS_NUM_THREADS": "1",
}

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it relies on Linux's limits")


def output_of(script, *arguments):
    command = [sys.executable, "-W", "ignore", "-c", script, *arguments]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and not done.stderr, done.stderr
    return done.stdout.split()


DEEP_FUNCTIONS = """
import nlmg, sys, threading

sys.setrecursionlimit(10**5)
threads = set()

def deep(depth):
    # Each call through map takes stack, and all together about 4 MiB.
    return depth and sum(map(deep, [depth - 1]))

def function(x):
    threads.add(threading.current_thread().name)
    deep(4000 if sys.version_info < (3, 12) else 200)
    return 1 / (1 + x**2) ** 2

roles = "kernel_expr potential boundary_value reaction initial source exact".split()
for count in (None, 1, 3):
    run = dict(cells=6, boundary="exterior", horizon=1, steps=1, threads=count)
    nlmg.evolve(**run, **dict.fromkeys(roles, function))
    nlmg.Model(cells=(6, 6), boundary="exterior", inside=function)
print(*threads)
"""


def test_functions_run_on_the_stack_of_their_caller():
    assert output_of(DEEP_FUNCTIONS) == ["MainThread"]


UNDER_CAPS = """
import nlmg, numpy as np, resource, sys

limit, taken = getattr(resource, sys.argv[1]), sys.argv[2]
box, values = dict(cells=(160, 160), boundary="exterior"), np.ones(2**19 - 1)
solver = nlmg.Solver(nlmg.Model(cells=2**12).stiffness)
block = np.ones((2**12 - 1, 100))
calls = [
    lambda: nlmg.eigen(cells=(64, 64), boundary="exterior", count=8, tol=0.1),
    lambda: nlmg.solve(cells=2**19, rhs=values, tol=0.1),
    lambda: nlmg.solve(cells=2**19, source=values, tol=0.1),
    lambda: nlmg.solve(**box, source=lambda x, y: x * y, inside="x < 1.5", tol=0.1, threads=3),
    lambda: nlmg.evolve(**box, initial=1, reaction=lambda u: -u, time_order=0.5, steps=1, tol=0.1),
    lambda: nlmg.Model(cells=2**11).mass.toarray(),
    lambda: solver.solve(block),
]
soft, hard = resource.getrlimit(limit)
for megabytes in (0, 5, 14, 24, 40):
    for call in calls:
        status = dict(line.split(":", 1) for line in open("/proc/self/status"))
        resource.setrlimit(limit, (int(status[taken].split()[0]) * 1024 + (megabytes << 20), hard))
        try:
            call()
            print("solved")
        except nlmg.LimitError:
            print("refused")
        resource.setrlimit(limit, (soft, hard))
b = solver.operator @ np.ones(2**12 - 1)
print(np.allclose(solver.solve(b).u, 1))
"""


@pytest.mark.parametrize("cap", [("RLIMIT_AS", "VmSize"), ("RLIMIT_DATA", "VmData")])
def test_a_cap_on_memory_is_a_limit_error(cap):
    *outcomes, goes_on = output_of(UNDER_CAPS, *cap)
    assert set(outcomes) == {"solved", "refused"} and goes_on == "True"

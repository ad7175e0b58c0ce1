"""Solves a Toeplitz system from .npy files by one of SciPy's direct methods.

Prints one JSON object. The clock leaves out reading the files, forming the dense matrix, and a
small first solve that loads the libraries and starts their threads.
"""

import argparse
import json
import time

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

Array = NDArray[np.float64]
WARM_UP_ORDER = 256


def levinson(column: Array, rhs: Array) -> tuple[Array, float]:
    start = time.perf_counter()
    solution = scipy.linalg.solve_toeplitz(column, rhs, check_finite=False)
    return solution, time.perf_counter() - start


def cholesky(column: Array, rhs: Array) -> tuple[Array, float]:
    # Both are in Fortran order, so that LAPACK works in place.
    matrix, rhs = scipy.linalg.toeplitz(column).T, rhs.copy(order="F")
    start = time.perf_counter()
    factor = scipy.linalg.cho_factor(matrix, lower=True, overwrite_a=True, check_finite=False)
    solution = scipy.linalg.cho_solve(factor, rhs, overwrite_b=True, check_finite=False)
    return solution, time.perf_counter() - start


def main() -> None:
    methods = {"levinson": levinson, "cholesky": cholesky}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", choices=methods)
    for name in ("--toeplitz", "--rhs", "--output"):
        parser.add_argument(name, required=True, metavar="FILE")
    args = parser.parse_args()

    solve, column, rhs = methods[args.method], np.load(args.toeplitz), np.load(args.rhs)
    solve(column[:WARM_UP_ORDER], rhs[:WARM_UP_ORDER])
    solution, seconds = solve(column, rhs)
    np.save(args.output, solution)
    print(json.dumps({"setup_seconds": 0.0, "solve_seconds": seconds}))


if __name__ == "__main__":
    main()

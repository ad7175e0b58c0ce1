"""Solving with a matrix."""

import json
from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, real_array
from ._errors import InputError, within_memory
from ._keywords import Options, options
from ._operator import LinearMap, Operator, PerProcess
from ._report import Report
from ._results import Solution


class Solver:
    """A positive definite matrix made ready for any number of solves.

    Threads may share one, and then take turns. Every function that solves takes these options.

    Parameters
    ----------
    backend : "auto", "gpu", "cpu" or "reference".
    adapter : part of the name of a GPU, as `devices` lists them.
    threads : host threads; one for each core by default.
    precision : "auto", "f64", "double-single" or "mixed". All reach the same accuracy.
    method : "auto", "mg-cg", "tau-cg", "multigrid", "cholesky", "banded" or "levinson".
    tol, stop : the tolerance, and whether it bounds the "error" or the "residual".
    max_iterations : the limit on them.
    cycle, pre, post, omega_pre, omega_post, coarse_weight, start : the multigrid cycle.

    Examples
    --------
    >>> solver = Solver(Operator([2, -1, 0]))
    >>> solver.solve([1, 0, 1]).u.round(12)
    array([1., 1., 1.])
    """

    def __init__(self, operator: Operator, **keywords: Unpack[Options]) -> None:
        if not isinstance(operator, Operator):
            raise TypeError("a Solver takes an nlmg.Operator, such as a model's stiffness")
        self.operator, self._options = operator, options(keywords)
        self._native = PerProcess(partial(_native.Solver, operator._native, self._options))
        self._native.get()

    @within_memory
    def solve(self, b: ArrayLike, guess: ArrayLike | None = None) -> Solution:
        """Solves A u = b. `b` has a last axis for several systems, and `u` is shaped like it."""
        return solution_of(self.operator, self._solve, b, guess)

    def aspreconditioner(self) -> LinearMap:
        """An approximate inverse, such as one multigrid cycle: the `M` of SciPy's methods."""
        return LinearMap(self.operator._grid, self._precondition)

    def asinverse(self) -> LinearMap:
        """The inverse, by a whole solve for each vector: the `OPinv` or `Minv` of `eigsh`."""
        return LinearMap(self.operator._grid, self._invert)

    @property
    def levels(self) -> list[dict[str, Any]]:
        """The multigrid levels of the method used last, from the finest down."""
        return list(json.loads(self._native.get().levels()))

    def _precondition(self, vectors: Array) -> Array:
        return self._native.use(lambda solver: solver.precondition(vectors))

    def _invert(self, vectors: Array) -> Array:
        return self._solve(vectors, None)[0]

    def _solve(self, vectors: Array, guess: Array | None) -> tuple[Array, str]:
        return self._native.use(lambda solver: solver.solve(vectors, guess))

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Solver, self.operator, **self._options), ()

    def __repr__(self) -> str:
        return f"<Solver of {self.operator!r}>"


def solution_of(operator: Operator, solve: Any, b: object, guess: object) -> Solution:
    """`solve` takes the library's vectors, and returns its values and its report."""
    layout = operator._grid.layout
    given = real_array("b", b)
    vectors, shaped = layout.read("b", given)
    start = None if guess is None else layout.read_guess(guess, vectors.size // layout.points)
    values, text = solve(vectors, start)
    report, is_block = Report._from_json(text), layout.is_block(given)
    return Solution(u=shaped(values), report=report, _grid=operator._grid, _is_block=is_block)


@within_memory
def solve_toeplitz(
    c_or_cr: ArrayLike | tuple[ArrayLike, ArrayLike],
    b: ArrayLike,
    check_finite: bool = True,
    **keywords: Unpack[Options],
) -> Array:
    """Solves T x = b for a real, symmetric, positive definite Toeplitz matrix T.

    The arguments are those of `scipy.linalg.solve_toeplitz`, batches included. Any other matrix is
    refused, as are entries that are not finite, whatever `check_finite` says.

    >>> solve_toeplitz([2, -1, 0], [1, 0, 1]).round(12)
    array([1., 1., 1.])
    """
    settings, rhs = options(keywords), real_array("b", b)
    if isinstance(c_or_cr, tuple) and len(c_or_cr) != 2:
        raise InputError("a tuple stands for (c, r); give the column alone as a list or an array")
    column = np.atleast_1d(real_array("c", c_or_cr[0] if isinstance(c_or_cr, tuple) else c_or_cr))
    if isinstance(c_or_cr, tuple):
        row = np.atleast_1d(real_array("r", c_or_cr[1]))
        if row.shape != column.shape or not np.array_equal(
            row[..., 1:], column[..., 1:], equal_nan=True
        ):
            raise InputError(
                "the matrix is not symmetric, since r differs from c; use SciPy's solve_toeplitz"
            )
    core = rhs.shape[-2:]
    if core[:1] != column.shape[-1:]:
        raise InputError(f"b has the shape {rhs.shape}; it needs {column.shape[-1]} rows, as c has")
    if column.ndim == 1 and rhs.ndim <= 2:
        if not rhs.size:
            return rhs.copy()
        operator = Operator(column)
        solve = partial(operator._native.solve, keywords=settings)
        return solution_of(operator, solve, rhs, None).u
    try:
        batch = np.broadcast_shapes(column.shape[:-1], rhs.shape[:-2])
    except ValueError:
        raise InputError(
            f"the batches of c {column.shape} and b {rhs.shape} do not broadcast"
        ) from None
    columns, sides = np.broadcast_to(column, batch + core[:1]), np.broadcast_to(rhs, batch + core)
    solutions = np.empty(batch + core)
    for index in np.ndindex(batch):
        solutions[index] = solve_toeplitz(columns[index], sides[index], **keywords)
    return solutions

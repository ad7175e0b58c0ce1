"""Steady problems and eigenpairs."""

from typing import Unpack

from numpy.typing import ArrayLike

from . import _native
from ._arrays import real_array
from ._errors import InputError, warn_of, within_memory
from ._keywords import Data, Problem, checked, value
from ._model import Model, Subject
from ._operator import Operator
from ._report import Report
from ._results import Eigenpairs, Solution


@within_memory
def solve(
    subject: Model | Operator | None = None,
    /,
    *,
    source: Data | None = None,
    rhs: ArrayLike | None = None,
    exact: Data | None = None,
    guess: Data | None = None,
    **keywords: Unpack[Problem],
) -> Solution:
    """Solves the steady problem −Lu − κΔu + V u = f + R(u), with u = g outside.

    It takes the keywords of a `Model`, or else `toeplitz`, `diagonal` and `off_diagonal` as for an
    `Operator`, and the options of a `Solver`. With no data at all it solves a test problem.

    Parameters
    ----------
    subject : a model or a matrix, in place of their keywords.
    source : f, as a number, a formula, an array or a function.
    rhs : or else the vector b itself, with a last axis for several systems.
    exact : the exact solution, to measure errors against.
    guess : where to start. With a reaction it picks the solution.

    Examples
    --------
    >>> result = solve(cells=(32, 32), boundary="exterior", source=lambda x, y: x * y)
    >>> result.u.shape, result.report.status
    ((31, 31), 'converged')
    """
    data = dict(source=source, rhs=rhs, exact=exact, guess=guess)
    given = checked({**keywords, **data}, Problem, _native.Problem.keys("solve"))
    # Vectors may have an entry for each unknown, so they wait until the mask is known.
    vectors = {
        name: real_array(name, given[name])
        for name in ("rhs", "guess")
        if name in given and isinstance(value(name, given[name]), tuple)
    }
    built = Subject("solve", given | dict.fromkeys(vectors, 0), subject)
    problem, layout, systems, shaped = built.problem, built.grid.layout, 1, None
    for name, array in vectors.items():
        if name == "rhs":
            entries, shaped = layout.read(name, array)
            systems = entries.size // layout.points
        else:
            entries = layout.read_guess(array, systems)
        on_grid = layout.on_grid(entries, several=entries.size != layout.points)
        problem = problem.replaced(name, value(name, on_grid))
    (values, report), errors = problem.solve(built.native)
    solution = Solution(
        u=shaped(values) if shaped else layout.on_grid(values, values.size > layout.points),
        report=Report._from_json(report),
        _is_block="rhs" in vectors and layout.is_block(vectors["rhs"]),
        **built.measures(values, errors, 0.0),
    )
    warn_of(solution.report.notes)
    return solution


@within_memory
def eigen(
    subject: Model | Operator | None = None,
    /,
    *,
    count: int | None = None,
    **keywords: Unpack[Problem],
) -> Eigenpairs:
    """Finds the lowest `count` (6) pairs of A u = λ M u, or of your own positive definite matrix.

    The problem and the options are given as for `solve`.

    >>> levels = eigen(alpha=1, boundary="exterior", domain=(-30, 30), potential="x^2", count=2)
    >>> levels.eigenvalues.round(4)
    array([1.0188, 2.3381])
    """
    given = checked({**keywords, "count": count}, Problem, _native.Problem.keys("eigen"))
    if given.keys() & {"boundary_value", "reaction"}:
        raise InputError("an eigenproblem has no boundary_value and no reaction; leave them out")
    built = Subject("eigen", given, subject)
    values, vectors, residuals, text = built.problem.eigenpairs(built.native)
    grid, report = built.grid, Report._from_json(text)
    warn_of(report.notes)
    modes = grid.layout.on_grid(vectors, several=True)
    return Eigenpairs(
        eigenvalues=values, vectors=modes, residuals=residuals, report=report, _grid=grid
    )

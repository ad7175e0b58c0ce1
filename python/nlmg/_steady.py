"""Steady problems and eigenpairs."""

from collections.abc import Mapping
from typing import Any, Unpack

from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, real_array, whole
from ._errors import InputError, warn_of_notes, within_memory
from ._keywords import Data, Meshed, Problem, among, checked, options
from ._model import STEADY_CELLS, Model
from ._operator import Operator
from ._recipe import is_driven
from ._report import Report
from ._results import Eigenpairs, Solution
from ._solver import solve_once

_EIGEN_CELLS = (2**14, 256, 32)
_MATRIX_KEYWORDS = ("toeplitz", "diagonal", "off_diagonal")


def subject_of(
    problem: Model | Operator | None, keywords: Mapping[str, Any], default_cells: tuple[int, ...]
) -> Model | Operator:
    """The model or the matrix that is given, or else the one that the keywords describe."""
    of_model, of_matrix = (
        list(among(keywords, Meshed)),
        [name for name in _MATRIX_KEYWORDS if name in keywords],
    )
    if problem is not None:
        if not isinstance(problem, Model | Operator):
            raise TypeError(
                "the first argument must be a Model or an Operator; give all else as keywords"
            )
        for name in of_model + of_matrix:
            raise InputError(
                f"{name} cannot change the {type(problem).__name__} that is given; leave one out"
            )
        return problem
    if not of_matrix:
        return Model._of(keywords, default_cells)
    if "toeplitz" not in keywords:
        raise InputError(f"{of_matrix[0]} is added to your own matrix; give toeplitz too")
    for name in sorted(set(of_model) - {"dim", "mask"}):
        raise InputError(f"{name} describes a model, and toeplitz your own matrix; leave one out")
    entries = real_array("toeplitz", keywords["toeplitz"])
    if keywords.get("dim", entries.ndim) != entries.ndim:
        raise InputError(
            f"toeplitz has {entries.ndim} axes, and dim is {keywords['dim']}; make them agree"
        )
    return Operator(
        entries, keywords.get("diagonal"), keywords.get("off_diagonal"), keywords.get("mask")
    )


@within_memory
def solve(
    problem: Model | Operator | None = None,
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
    problem : a model or a matrix, in place of their keywords.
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
    given = checked(keywords, Problem, ("source", "rhs", "exact", "guess"))
    settings, subject = options(given), subject_of(problem, given, STEADY_CELLS)
    if source is not None and rhs is not None:
        raise InputError("source and rhs both give the right-hand side; leave one out")
    if isinstance(subject, Model):
        solution = _solve_model(subject, (source, rhs), exact, guess, settings)
    elif rhs is None or exact is not None:
        raise InputError("your own matrix needs rhs, and takes neither source nor exact")
    else:
        solution = solve_once(subject, ("rhs", rhs), guess, settings)
    warn_of_notes(solution.report)
    return solution


def _solve_model(
    model: Model,
    given: tuple[object, object],
    exact: object,
    guess: object,
    settings: dict[str, Any],
) -> Solution:
    (source, rhs), space, layout = given, model._space, model._grid.layout
    known = None if exact is None else space.field("exact", exact)
    load: _native.Field | Array | None = None
    shaped: Any = layout.on_grid
    systems, is_block = 1, False
    if rhs is not None:
        sides = real_array("rhs", rhs)
        load, shaped = layout.read("rhs", sides)
        systems, is_block = load.size // layout.points, layout.is_block(sides)
    elif source is not None or is_driven(model._keywords):
        load = space.field("source", 0 if source is None else source)
    else:
        known = known or model._native.test_solution()
    start: _native.Field | Array | None = None
    if guess is not None:
        is_field = callable(guess) or isinstance(guess, str) or real_array("guess", guess).ndim == 0
        start = space.field("guess", guess) if is_field else layout.read_guess(guess, systems)
    values, report = model._native.solve(load, start, settings)
    return Solution(
        u=shaped(values),
        report=Report._from_json(report),
        _is_block=is_block,
        **model._measures(values, known, 0.0),
    )


@within_memory
def eigen(
    problem: Model | Operator | None = None, /, *, count: int = 6, **keywords: Unpack[Problem]
) -> Eigenpairs:
    """Finds the lowest `count` pairs of A u = λ M u, or of your own positive definite matrix.

    The problem and the options are given as for `solve`.

    >>> levels = eigen(alpha=1, boundary="exterior", domain=(-30, 30), potential="x^2", count=2)
    >>> levels.eigenvalues.round(4)
    array([1.0188, 2.3381])
    """
    given = checked(keywords, Problem, ("count",))
    if is_driven(given):
        raise InputError("an eigenproblem has no boundary_value and no reaction; leave them out")
    settings, subject = options(given), subject_of(problem, given, _EIGEN_CELLS)
    values, vectors, residuals, text = subject._native.eigenpairs(
        whole("count", count, least=1), settings
    )
    grid, report = subject._grid, Report._from_json(text)
    warn_of_notes(report)
    return Eigenpairs(
        eigenvalues=values,
        vectors=grid.layout.on_grid(vectors, several=True),
        residuals=residuals,
        report=report,
        _grid=grid,
    )

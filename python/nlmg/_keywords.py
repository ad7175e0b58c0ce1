"""The types of the keywords, and how they reach the library, which checks them."""

import difflib
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from . import _native
from ._arrays import flat, real_array
from ._errors import warn_of

FilePath: TypeAlias = str | PathLike[str]
# A number, a formula, the values at the nodes or their file, or a function of arrays.
Data: TypeAlias = ArrayLike | PathLike[str] | Callable[..., ArrayLike]


class Tuning(TypedDict, total=False):
    adapter: str | None
    threads: int | None
    precision: str
    cycle: str
    pre: int
    post: int
    omega_pre: float | None
    omega_post: float | None
    coarse_weight: float | None
    start: str
    stop: str
    tol: float | None
    max_iterations: int | None


class Options(Tuning, total=False):
    backend: str
    method: str


class Equation(TypedDict, total=False):
    problem: FilePath | None
    save_problem: FilePath | None
    kernel: str
    kernel_expr: str | Callable[..., ArrayLike] | None
    tempering: float | None
    horizon: float | None
    boundary: str
    domain: ArrayLike
    dim: int | None
    inside: Data | None
    potential: Data | None
    diffusion: float
    boundary_value: Data | None
    reaction: Data | None


class Meshed(Equation, total=False):
    cells: float | Sequence[float]
    alpha: float | None
    mask: ArrayLike | None


class ModelKeywords(Meshed, total=False):
    time_order: float


class Problem(Meshed, Options, total=False):
    toeplitz: ArrayLike | None
    diagonal: ArrayLike | None
    off_diagonal: ArrayLike | None


class Run(ModelKeywords, Options, total=False):
    initial: Data | None
    source: Data | None
    exact: Data | None
    t_end: float
    steps: int
    scheme: str
    snapshots: FilePath | None
    snapshot_every: int | None
    resume: bool


class Sweep(Equation, Tuning, total=False):
    pass


_FLAGS_WITHOUT_KEYWORDS = {"output": "call the result's save()", "plot": "call the result's plot()"}


def checked(keywords: Mapping[str, Any], hints: type, more: Iterable[str] = ()) -> dict[str, Any]:
    """The keywords that are not None. An unknown one is a TypeError, as it is for any function."""
    known = {*hints.__annotations__, *more}
    for name in keywords.keys() - known:
        hint = _FLAGS_WITHOUT_KEYWORDS.get(name)
        for similar in difflib.get_close_matches(name, known, n=1):
            is_file = name == f"{similar}_file"
            hint = f"give the array or a Path as {similar}" if is_file else hint
            hint = hint or f"did you mean {similar!r}?"
        raise TypeError(f"unexpected keyword {name!r}" + (f"; {hint}" if hint else ""))
    return {name: given for name, given in keywords.items() if given is not None}


class Listed(list[Any]):
    """The values that a study sweeps, in a form that the compiled module takes."""


def value(name: str, given: object) -> object:
    """A keyword's value as the compiled module takes it."""
    if isinstance(given, str | PathLike | Listed) or callable(given):
        return given
    array = real_array(name, given)
    return (array.shape, flat(array)) if array.ndim else float(array)


def options(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """A solver's options as the compiled module takes them."""
    return {name: value(name, given) for name, given in checked(keywords, Options).items()}


def posed(
    task: str, keywords: Mapping[str, Any], base: _native.Problem | None = None
) -> _native.Problem:
    """The problem that checked keywords describe, on top of `base` or of their problem file."""
    given = dict(keywords)
    path, save_to = given.pop("problem", None), given.pop("save_problem", None)
    if not isinstance(path, str | PathLike | None):
        raise TypeError("problem must be the name of a problem file")
    values = {name: value(name, each) for name, each in given.items()}
    problem = _native.Problem(task, values, base or path, save_to)
    warn_of(problem.notes())
    return problem

"""A nonlocal problem on a mesh."""

from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import Any, Unpack

from . import _native
from ._arrays import Array, Layout, Mask, number
from ._errors import InputError, within_memory
from ._keywords import Data, ModelKeywords, checked, posed, value
from ._operator import Operator
from ._results import Grid


class Subject:
    """A problem with its model or its matrix, which is `given` or else built from the keywords."""

    def __init__(
        self, task: str, keywords: Mapping[str, Any], given: "Model | Operator | None" = None
    ) -> None:
        if given is None:
            self.problem = posed(task, keywords)
            self.native, shape, mask, domain = self.problem.subject()
            layout = Layout(tuple(shape), None if mask is None else mask.reshape(shape))
            self.grid = Grid(layout, None if domain is None else tuple(domain))
            return
        if not isinstance(given, Model | Operator):
            raise TypeError(
                "the first argument must be a Model or an Operator; give all else as keywords"
            )
        fixed = {*_native.Problem.keys("model"), "problem", "toeplitz", "diagonal", "off_diagonal"}
        for name in sorted(keywords.keys() & fixed):
            raise InputError(
                f"{name} cannot change the {type(given).__name__} that is given; leave one out"
            )
        if isinstance(given, Operator) and "save_problem" in keywords:
            raise InputError("an Operator cannot be saved; give its column as toeplitz")
        self.problem = posed(task, keywords, given._problem if isinstance(given, Model) else None)
        self.native, self.grid = given._native, given._grid

    def measures(
        self, values: Array, errors: tuple[float | None, float | None], t: float
    ) -> dict[str, Any]:
        """The fields of a result that follow from its values."""
        framed, layout = None, self.grid.layout
        if self.problem.has("boundary_value") and values.size == layout.points:
            framed = self.native.at_all_nodes(values, t).reshape([n + 2 for n in layout.shape])
        return dict(max_error=errors[0], l2_error=errors[1], _grid=self.grid, _framed=framed)


class Model:
    """The equation ∂ₜ^β u − Lu − κΔu + V u = f + R(u), with u = g outside, on a uniform mesh.

    `solve`, `evolve`, `eigen` and `analyze` take these keywords too. *Data* are a number, a
    formula, an array of the values at the nodes, or a function of whole arrays, such as
    `lambda x, y: x * y`.

    Parameters
    ----------
    cells : one number, or one for each axis.
    domain : a pair of ends, or one for each axis; (0, 2) by default.
    dim : 1, 2 or 3, if `cells` and `domain` do not say.
    kernel : "fractional" (the default), "tempered" or "constant".
    alpha, tempering, horizon : the kernel's order (1.5), its rate of decay, and its reach.
    kernel_expr : your own kernel, as a formula in r or a function of it.
    boundary : "regional" (the default), or "exterior" for an integral over all of space.
    inside : a shape within the box, as a formula or a function that is true or positive there.
    mask : or else the unknowns themselves, as booleans at the interior nodes.
    potential, diffusion : V as data, and the number κ.
    boundary_value : g, as a number, a formula or a function.
    reaction : R, as a formula or a function whose first argument is u.
    time_order : β, for Caputo's derivative.
    problem : a problem file to read. Keywords override it.
    save_problem : a problem file to write. Arrays are saved beside it.

    Examples
    --------
    >>> model = Model(cells=64, alpha=1.2, boundary="exterior")
    >>> model.stiffness.shape, model.load("sin(x)").shape
    ((63, 63), (63,))
    """

    @within_memory
    def __init__(self, **keywords: Unpack[ModelKeywords]) -> None:
        built = Subject("model", checked(keywords, ModelKeywords, _native.Problem.keys("model")))
        self._problem: _native.Problem = built.problem
        self._native: _native.Model = built.native
        self._grid: Grid = built.grid
        self._problem.save_if_asked()

    def _keywords(self, unused: Iterable[str] = ()) -> dict[str, Any]:
        keywords = {name: each for name, each in self._problem.keywords() if name not in unused}
        if "mask" in keywords:
            keywords["mask"] = self.mask
        cells = tuple(n + 1 for n in self._grid.layout.shape)
        return keywords | {"cells": cells, "dim": len(cells), "domain": self._grid.domain}

    @property
    def coordinates(self) -> tuple[Array, ...]:
        """Those of the interior nodes along each axis."""
        return self._grid.coordinates

    @property
    def mask(self) -> Mask | None:
        """Which interior nodes are unknowns, if there is a shape or a mask."""
        mask = self._grid.layout.mask
        return None if mask is None else mask.copy()

    @cached_property
    def stiffness(self) -> Operator:
        """The matrix of −L − κΔ + V."""
        return self._operator(self._native.stiffness(), "stiffness")

    @cached_property
    def mass(self) -> Operator:
        """The mass matrix."""
        return self._operator(self._native.mass(), "mass", "potential")

    def _operator(self, native: _native.Operator, name: str, *unused: str) -> Operator:
        rebuild = partial(_matrix_of, self._keywords(("boundary_value", "reaction", *unused)), name)
        return Operator._wrapping(native, self._grid, rebuild)

    @within_memory
    def load(self, source: Data = 0.0, t: float = 0.0) -> Array:
        """The right-hand side b of `stiffness @ u = b`, with what the boundary data add to it."""
        problem = self._problem.replaced("source", value("source", source))
        return self._grid.layout.at_unknowns(problem.load(self._native, number("t", t)))

    @within_memory
    def on_grid(self, vector: Data) -> Array:
        """A vector with an entry for each unknown, as `u[ix, iy, iz]`, zero outside a shape."""
        values, _ = self._grid.layout.read("vector", vector)
        return self._grid.layout.on_grid(values.copy(), values.size > self._grid.layout.points)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Model, **self._keywords()), ()

    def __repr__(self) -> str:
        def shown(value: object) -> str:
            return repr(value) if len(repr(value)) <= 60 else "..."

        keywords = (f"{name}={shown(value)}" for name, value in self._keywords().items())
        return f"Model({', '.join(keywords)})"


def _matrix_of(keywords: dict[str, Any], name: str) -> Operator:
    matrix: Operator = getattr(Model(**keywords), name)
    return matrix

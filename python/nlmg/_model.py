"""A nonlocal problem on a mesh."""

import copy
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, Self, Unpack

from . import _native, _recipe
from ._arrays import Array, Layout, Mask, number
from ._data import Space
from ._errors import within_memory
from ._keywords import Data, ModelKeywords, among, checked, options
from ._operator import Operator
from ._results import Grid

STEADY_CELLS = (2**16, 1024, 64)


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

    Examples
    --------
    >>> model = Model(cells=64, alpha=1.2, boundary="exterior")
    >>> model.stiffness.shape, model.load("sin(x)").shape
    ((63, 63), (63,))
    """

    def __init__(self, **keywords: Unpack[ModelKeywords]) -> None:
        self._build(checked(keywords, ModelKeywords), STEADY_CELLS, has_time=True)

    @classmethod
    def _of(
        cls, keywords: Mapping[str, Any], default_cells: tuple[int, ...], has_time: bool = False
    ) -> Self:
        model = cls.__new__(cls)
        model._build(keywords, default_cells, has_time)
        return model

    @within_memory
    def _build(
        self, keywords: Mapping[str, Any], default_cells: tuple[int, ...], has_time: bool
    ) -> None:
        given = _recipe.cells_of(keywords["cells"]) if "cells" in keywords else None
        domain = _recipe.domain_of(keywords, len(given or (1,)))
        given = given or (default_cells[len(domain) - 1],)
        cells = given * (len(domain) // len(given))
        alpha = None
        if _recipe.has_order(_recipe.kernel_name(keywords)):
            alpha = number("alpha", keywords.get("alpha", _recipe.DEFAULT_ALPHA))
        self._space = Space(domain, cells, has_time)
        self._native = _native.Model(
            _recipe.recipe(keywords, self._space), cells, alpha, options(keywords).get("threads")
        )
        # A copy, so that a later change to an array cannot reach a pickle.
        self._keywords = {
            name: value if callable(value) else copy.deepcopy(value)
            for name, value in among(keywords, ModelKeywords).items()
        }
        self._keywords |= {"cells": cells, "domain": domain, "dim": len(cells)} | (
            {} if alpha is None else {"alpha": alpha}
        )
        shape, mask = tuple(n - 1 for n in cells), self._native.mask()
        self._grid = Grid(Layout(shape, None if mask is None else mask.reshape(shape)), domain)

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
        return self._operator(self._native.stiffness(), "stiffness", ("boundary_value", "reaction"))

    @cached_property
    def mass(self) -> Operator:
        """The mass matrix."""
        return self._operator(
            self._native.mass(), "mass", ("boundary_value", "reaction", "potential")
        )

    def _operator(self, native: _native.Operator, name: str, unused: tuple[str, ...]) -> Operator:
        keywords = {key: value for key, value in self._keywords.items() if key not in unused}
        return Operator._wrapping(native, self._grid, partial(_matrix_of, keywords, name))

    @within_memory
    def load(self, source: Data = 0.0, t: float = 0.0) -> Array:
        """The right-hand side b of `stiffness @ u = b`, with what the boundary data add to it."""
        load = self._native.load(self._space.field("source", source), number("t", t))
        if _recipe.is_driven(self._keywords):
            load += self._native.boundary_load(number("t", t))
        return self._grid.layout.at_unknowns(load)

    @within_memory
    def on_grid(self, vector: Data) -> Array:
        """A vector with an entry for each unknown, as `u[ix, iy, iz]`, zero outside a shape."""
        values, _ = self._grid.layout.read("vector", vector)
        return self._grid.layout.on_grid(values.copy(), values.size > self._grid.layout.points)

    def _measures(self, values: Array, exact: _native.Field | None, t: float) -> dict[str, Any]:
        """The fields of a result that follow from its values."""
        errors = self._native.errors(exact, values, t) if exact else (None, None)
        framed = None
        if "boundary_value" in self._keywords and values.size == self._grid.layout.points:
            framed = self._native.at_all_nodes(values, t).reshape(
                [n + 2 for n in self._grid.layout.shape]
            )
        return {
            "max_error": errors[0],
            "l2_error": errors[1],
            "_grid": self._grid,
            "_framed": framed,
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Model, **self._keywords), ()

    def __repr__(self) -> str:
        def shown(value: object) -> str:
            return repr(value) if len(repr(value)) <= 60 else "..."

        keywords = (f"{name}={shown(value)}" for name, value in self._keywords.items())
        return f"Model({', '.join(keywords)})"


def _matrix_of(keywords: dict[str, Any], name: str) -> Operator:
    matrix: Operator = getattr(Model(**keywords), name)
    return matrix

"""What the solvers return. Results are plain data, and pickle."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike

from . import _native, _plots
from ._arrays import Array, Layout, Mask
from ._errors import within_memory
from ._keywords import FilePath
from ._report import Report, aligned

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Grid:
    """Where values lie. Without a domain, their coordinates are their indices."""

    layout: Layout
    domain: tuple[tuple[float, float], ...] | None

    @property
    def sides(self) -> tuple[tuple[float, float], ...]:
        return self.domain or tuple((-1.0, float(n)) for n in self.layout.shape)

    @property
    def nodes(self) -> tuple[Array, ...]:
        axes = zip(self.sides, self.layout.shape, strict=True)
        return tuple(np.linspace(a, b, n + 2) for (a, b), n in axes)

    @property
    def coordinates(self) -> tuple[Array, ...]:
        return tuple(along[1:-1] for along in self.nodes)

    def picture(self, values: Array, framed: Array | None = None) -> _plots.Picture:
        """Of one vector. A model's reaches its boundary, where `framed` has the data."""
        if self.domain is None:
            return _plots.Picture(self.coordinates, values, self.layout.mask, "ijk")
        mask = None if self.layout.mask is None else np.pad(self.layout.mask, 1)
        framed = np.pad(values, 1) if framed is None else framed
        return _plots.Picture(self.nodes, framed, mask, "xyz")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _OnGrid:
    _grid: Grid
    # Whether the values have a row for each unknown, which their shape may not tell.
    _is_block: bool = False

    @property
    def coordinates(self) -> tuple[Array, ...]:
        """Those of the interior nodes along each axis; for your own matrix, the indices."""
        return self._grid.coordinates

    @property
    def x(self) -> Array:
        return self._axis(0)

    @property
    def y(self) -> Array:
        return self._axis(1)

    @property
    def z(self) -> Array:
        return self._axis(2)

    @property
    def mask(self) -> Mask | None:
        """Which interior nodes are unknowns, if there is a shape or a mask."""
        mask = self._grid.layout.mask
        return None if mask is None else mask.copy()

    def _axis(self, axis: int) -> Array:
        dim = len(self._grid.layout.shape)
        if axis >= dim:
            raise AttributeError(f"a result in {dim}D has no {'xyz'[axis]}")
        return self.coordinates[axis]

    @within_memory
    def _save(self, path: FilePath, values: Array) -> None:
        cells = [n + 1 for n in self._grid.layout.shape]
        _native.save(path, cells, self._grid.sides, self._vectors(values))

    def _vectors(self, values: Array) -> Array:
        return self._grid.layout.read("u", values, prefers_grid=not self._is_block)[0]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Values(_OnGrid):
    u: Array
    max_error: float | None = None
    l2_error: float | None = None
    _framed: Array | None = None

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draws a curve, a map, or in 3D a slice across z. `style` goes to matplotlib."""
        stack = self._grid.layout.on_grid(self._vectors(self.u), several=True)
        axes = ax or _plots.new_axes()
        for index in range(stack.shape[-1] if stack.ndim == 2 else 1):
            self._grid.picture(stack[..., index], self._framed).draw(axes, **style)
        return axes

    def save(self, path: FilePath) -> None:
        """Writes `u` as .npy, .vti, .csv or .txt."""
        self._save(path, self.u)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Any:
        return np.array(self.u, dtype=dtype, copy=True) if copy else np.asarray(self.u, dtype=dtype)

    def _described(self, heading: str, report: Report | None) -> str:
        errors = [("max error", self.max_error), ("L2 error", self.l2_error)]
        lines = [("u", f"shape {self.u.shape}, from {self.u.min():.6g} to {self.u.max():.6g}")]
        lines += report._lines() if report else []
        lines += [(label, f"{error:.3e}") for label, error in errors if error is not None]
        return f"{heading}\n{aligned(lines)}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(_Values):
    """The answer to a steady problem.

    `u[ix, iy, iz]` holds the values at the interior nodes `x`, `y` and `z`, and zero outside a
    shape. `max_error` and `l2_error` are set if the exact solution is known.
    """

    report: Report

    def __repr__(self) -> str:
        return self._described("Solution", self.report)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class State(_Values):
    """As a `Solution`, at the time `t` after `step` steps. The report is of the run so far."""

    t: float
    step: int
    report: Report | None

    def __repr__(self) -> str:
        return self._described(f"State at t = {self.t:.7g}, after {self.step} steps", self.report)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Eigenpairs(_OnGrid):
    """Ascending `eigenvalues`, with their `vectors[..., k]` and `residuals`.

    A model's vectors are orthonormal in its mass matrix.
    """

    eigenvalues: Array
    vectors: Array
    residuals: Array
    report: Report

    def plot(self, index: int | None = None, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draws one mode with matplotlib, or by default the first few. It returns the last axes."""
        is_line = self.vectors.ndim == 2
        most = 8 if is_line else 1 if ax else 12
        shown = range(len(self.eigenvalues))[:most] if index is None else [index]
        if is_line or ax:
            panels = [ax or _plots.new_axes()] * len(shown)
        else:
            panels = _plots.new_panels(len(shown))
        for k, axes in zip(shown, panels, strict=True):
            picture = self._grid.picture(self.vectors[..., k])
            label = f"λ = {self.eigenvalues[k]:.5g}"
            if is_line:
                picture.draw(axes, **{"label": label} | style)
                axes.legend()
            else:
                size = np.abs(picture.values).max()
                picture.draw(axes, label, **{"cmap": "RdBu_r", "vmin": -size, "vmax": size} | style)
        return panels[-1]

    def save(self, path: FilePath) -> None:
        """Writes the vectors as .npy, .vti, .csv or .txt."""
        self._save(path, self.vectors)

    def __repr__(self) -> str:
        values = np.array2string(self.eigenvalues, precision=8, threshold=12, max_line_width=200)
        return "Eigenpairs\n" + aligned([("eigenvalues", values), *self.report._lines()])

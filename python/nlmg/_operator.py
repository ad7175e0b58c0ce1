"""Matrices that are never formed."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, Layout, flat, mask_of_shape, of_shape, real_array
from ._errors import InputError, LimitError, within_memory
from ._results import Grid

_MOST_DENSE = 2**14

R = TypeVar("R")
T = TypeVar("T")
# It makes the same operator again, and can be pickled.
Rebuild: TypeAlias = Callable[[], "Operator"]


class PerProcess(Generic[T]):
    """A value that is built when first used, and again in a process that was forked since."""

    def __init__(self, build: Callable[[], T]) -> None:
        self._build = build
        self._built: tuple[int, T] | None = None

    def get(self) -> T:
        if self._built is None or self._built[0] != os.getpid():
            self._built = os.getpid(), self._build()
        return self._built[1]

    def use(self, work: Callable[[T], R]) -> R:
        """A lack of memory may leave the value half changed, so it is then built again."""
        try:
            return work(self.get())
        except LimitError:
            self._built = None
            raise


class LinearMap:
    """A symmetric linear map, which SciPy's iterative methods take as it is.

    It acts on a vector with an entry for each unknown, on the columns of a matrix, or on values in
    the shape of its grid. If an array fits the last two, only `matvec` takes it for the grid.
    """

    dtype = np.dtype(np.float64)
    ndim = 2
    # So that NumPy leaves `x @ A` to this class.
    __array_ufunc__ = None

    def __init__(self, grid: Grid, apply: Callable[[Array], Array]) -> None:
        self._grid, self._apply = grid, apply

    @property
    def shape(self) -> tuple[int, int]:
        """(n, n), for n unknowns."""
        return self._grid.layout.unknowns, self._grid.layout.unknowns

    @property
    def T(self) -> Self:
        return self

    def matvec(self, x: ArrayLike) -> Array:
        return self._times(x, prefers_grid=True)

    def matmat(self, x: ArrayLike) -> Array:
        return self._times(x, prefers_grid=False)

    rmatvec = matvec
    rmatmat = dot = __call__ = __matmul__ = matmat

    @within_memory
    def _times(self, x: ArrayLike, prefers_grid: bool) -> Array:
        vectors, shaped = self._grid.layout.read("the vector", x, prefers_grid)
        return shaped(self._apply(vectors))

    def __rmatmul__(self, x: ArrayLike) -> Array:
        rows = real_array("the vector", x)
        if rows.shape[-1:] != self.shape[:1] or rows.ndim > 2:
            raise InputError(
                f"the rows have the shape {rows.shape}; each needs {self.shape[0]} values"
            )
        return self.matmat(rows.T).T

    def __repr__(self) -> str:
        shape = self._grid.layout.shape
        grid = f", on a grid of {' × '.join(map(str, shape))} points" if len(shape) > 1 else ""
        return f"<{type(self).__name__} of order {self.shape[0]}{grid}>"


class Operator(LinearMap):
    """A symmetric Toeplitz matrix plus a tridiagonal one, or a multilevel one plus a diagonal.

    Parameters
    ----------
    column : the first column. With two or three axes, entry [i, j] couples the offsets ±i, ±j.
    diagonal : values added to the diagonal, in the shape of `column`, or one number.
    off_diagonal : n − 1 values added above and below it, or one number. One axis only.
    mask : booleans in the shape of `column`: the unknowns. Two or three axes only.

    Examples
    --------
    >>> A = Operator([2, -1, 0], diagonal=[0, 0, 1])
    >>> (A @ [1, 2, 4]).round(12) + 0
    array([ 0., -1., 10.])
    """

    @within_memory
    def __init__(
        self,
        column: ArrayLike,
        diagonal: ArrayLike | None = None,
        off_diagonal: ArrayLike | None = None,
        mask: ArrayLike | None = None,
    ) -> None:
        def added(name: str, value: ArrayLike | None, shape: tuple[int, ...]) -> Array | None:
            if value is None:
                return None
            return np.array(np.broadcast_to(of_shape(name, value, shape, ()), shape))

        entries = real_array("the Toeplitz entries", column).copy()
        if not 1 <= entries.ndim <= 3 or entries.size == 0:
            raise InputError(
                f"the Toeplitz entries have the shape {entries.shape}; give one to three axes"
            )
        on = added("diagonal", diagonal, entries.shape)
        beside = added("off_diagonal", off_diagonal, (entries.size - 1,))
        kept = None if mask is None else mask_of_shape(mask, entries.shape)
        parts: list[Any] = [None if part is None else part.ravel() for part in (on, beside, kept)]
        native = _native.Operator(entries.shape, flat(entries), *parts)
        grid = Grid(Layout(entries.shape, kept), None)
        self._wrap(native, grid, partial(Operator, entries, on, beside, kept))

    @classmethod
    def _wrapping(cls, native: _native.Operator, grid: Grid, rebuild: Rebuild) -> Self:
        operator = cls.__new__(cls)
        operator._wrap(native, grid, rebuild)
        return operator

    def _wrap(self, native: _native.Operator, grid: Grid, rebuild: Rebuild) -> None:
        product = PerProcess(native.product)
        super().__init__(grid, lambda vectors: product.use(lambda own: own.apply(vectors)))
        self._native, self._rebuild = native, rebuild

    @within_memory
    def toarray(self) -> Array:
        """The dense matrix, for at most 16384 points."""
        points, mask = self._grid.layout.points, self._grid.layout.mask
        if points > _MOST_DENSE:
            raise LimitError(f"a dense matrix is made for at most {_MOST_DENSE} points; use A @ x")
        dense = self._native.dense().reshape(points, points)
        return dense if mask is None else dense[np.ix_(mask.ravel(), mask.ravel())]

    def __reduce__(self) -> tuple[Any, ...]:
        return self._rebuild, ()

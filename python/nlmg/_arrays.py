"""Users' numbers and arrays, checked and brought into the one form that the library takes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Complex, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]


def real_array(name: str, value: object) -> Array:
    """It may be `value` itself, so it must not be written to."""
    if _has_masked_entries(value):
        raise InputError(f"{name} has masked entries; fill them in, as with its filled() method")
    try:
        array = np.asarray(value)
    except ValueError as cause:
        raise InputError(f"{name} is no array: {cause}") from None
    kinds = {array.dtype.kind} if array.dtype != object else set(map(_kind, array.flat))
    if "c" in kinds:
        raise InputError(f"{name} is complex; solve for its real and imaginary parts in turn")
    if not kinds <= set("biuf"):
        raise InputError(f"{name} must hold real numbers only, with none missing")
    return array.astype(np.float64, copy=False)


def _kind(entry: object) -> str:
    if isinstance(entry, Real | Decimal | np.bool_):
        return "f"
    return "c" if isinstance(entry, Complex) else "O"


def _has_masked_entries(value: object) -> bool:
    if not isinstance(value, list | tuple):
        return isinstance(value, np.ma.MaskedArray) and bool(np.ma.getmaskarray(value).any())
    nested = any(issubclass(kind, list | tuple | np.ndarray) for kind in set(map(type, value)))
    return nested and any(map(_has_masked_entries, value))


def flat(array: Array) -> Array:
    flattened: Array = np.require(array, requirements=["C", "A"]).reshape(-1)
    return flattened


def number(name: str, value: object) -> float:
    array = real_array(name, value)
    if array.ndim:
        raise InputError(f"{name} must be one number")
    return float(array)


def whole(name: str, value: object, least: int = 0) -> int:
    """Also takes a float that is whole, as 1e6 is."""
    given = number(name, value)
    if not (given.is_integer() and least <= given < 2**53):
        raise InputError(f"{name} is {value!r}; give a whole number from {least} to 2**53")
    return int(given)


def of_shape(name: str, value: object, *shapes: tuple[int, ...]) -> Array:
    array = real_array(name, value)
    if array.shape not in shapes:
        wanted = " or ".join(map(str, dict.fromkeys(shapes)))
        raise InputError(f"{name} has the shape {array.shape}; it needs {wanted}")
    return array


def mask_of_shape(value: object, shape: tuple[int, ...]) -> Mask:
    array = of_shape("mask", value, shape)
    if not np.isin(array, (0, 1)).all():
        raise InputError("mask must hold booleans, or zeros and ones")
    return np.ascontiguousarray(array == 1)


@dataclass(frozen=True, eq=False)
class Layout:
    """The points of a grid, and which of them are unknowns.

    The library's vectors have an entry for every point, and follow one another. A user's have the
    grid's shape or one entry for each unknown, with a last axis if there are several.
    """

    shape: tuple[int, ...]
    mask: Mask | None

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    @property
    def unknowns(self) -> int:
        return self.points if self.mask is None else int(np.count_nonzero(self.mask))

    def on_grid(self, vectors: Array, several: bool = False) -> Array:
        stack = vectors.reshape(-1, *self.shape)
        return np.moveaxis(stack, 0, -1) if several else stack.reshape(self.shape)

    def at_unknowns(self, vectors: Array, several: bool = False) -> Array:
        rows = vectors.reshape(-1, self.points)
        rows = rows if self.mask is None else rows[:, self.mask.ravel()]
        return rows.T if several else rows.reshape(-1)

    def is_block(self, array: Array) -> bool:
        """Whether it has a row for each unknown. Under a mask, so may one vector on a 2D grid."""
        return array.ndim == 2 and len(array) == self.unknowns < self.points

    def read_guess(self, guess: object, systems: int) -> Array:
        """Its number of systems tells which form it has."""
        return self.read("guess", guess, prefers_grid=systems == 1)[0]

    def read(
        self, name: str, value: object, prefers_grid: bool = False
    ) -> tuple[Array, Callable[[Array], Array]]:
        """The library's vectors, and what gives its results the form that `value` has.

        An array that fits both forms is a block, as for any matrix, unless `prefers_grid`.
        """
        array, dim = real_array(name, value), len(self.shape)
        fits_grid = array.shape[:dim] == self.shape and array.ndim <= dim + 1
        if fits_grid and (prefers_grid or not self.is_block(array)):
            several = array.ndim > dim
            stack = np.moveaxis(array, -1, 0) if several else array
            return flat(stack), lambda vectors: self.on_grid(vectors, several)
        if array.ndim not in (1, 2) or len(array) != self.unknowns:
            wanted = " or ".join(map(str, dict.fromkeys([self.shape, (self.unknowns,)])))
            raise InputError(
                f"{name} has the shape {array.shape}; it needs {wanted}, plus an axis for several"
            )
        rows: Any = np.atleast_2d(array.T)
        if self.mask is not None:
            rows, given = np.zeros((len(rows), self.mask.size)), rows
            rows[:, self.mask.ravel()] = given
        return flat(rows), lambda vectors: self.at_unknowns(vectors, array.ndim == 2)

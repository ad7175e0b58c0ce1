"""Users' data: numbers, formulas, arrays and functions, as the library's fields."""

import hashlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array, flat, of_shape, real_array
from ._errors import InputError
from ._parameters import COORDINATES, variables

_TIMELESS = ("inside", "potential")


@dataclass(frozen=True)
class Space:
    """Where data live: the ends of each axis, its cells if there is one mesh, and perhaps time."""

    domain: tuple[tuple[float, float], ...]
    cells: tuple[int, ...] | None
    has_time: bool

    def field(self, name: str, value: object) -> _native.Field:
        if isinstance(value, str):
            try:
                return _native.Field.formula(value)
            except InputError as cause:
                raise InputError(f"{name}: {cause}") from None
        if callable(value):
            function = self._function(name, value)
            return _native.Field.function(function, "t" not in function.variables)
        array = real_array(name, value)
        if array.ndim == 0:
            if not np.isfinite(array):
                raise InputError(f"{name} is {value}; give a finite number")
            return _native.Field.number(float(array))
        if self.cells is None:
            raise InputError(f"{name} is an array, which fits only one mesh; give a function")
        interior, nodes = (tuple(n + more for n in self.cells) for more in (-1, 1))
        return _native.Field.at_nodes(
            flat(of_shape(name, array, interior, nodes, (math.prod(interior),)))
        )

    def fields(self, keywords: Mapping[str, Any], *names: str) -> dict[str, _native.Field | None]:
        return {
            name: self.field(name, keywords[name]) if name in keywords else None for name in names
        }

    def identity(self, keywords: Mapping[str, Any]) -> str:
        """What tells this problem from others in a stored file. A function is known by samples."""
        return ", ".join(
            f"{name}={self._name(name, value)}" for name, value in sorted(keywords.items())
        )

    def _name(self, name: str, value: object) -> str:
        if isinstance(value, str):
            return value
        if callable(value):
            digits = " ".join(f"{sample + 0.0:.9e}" for sample in self._samples(name, value))
            return hashlib.sha256(digits.encode()).hexdigest()[:16]
        array = real_array(name, value) + 0.0
        return (
            str(array.tolist())
            if array.size <= 6
            else hashlib.sha256(array.tobytes()).hexdigest()[:16]
        )

    def _samples(self, name: str, function: Callable[..., object]) -> Array:
        # Multiples of irrational numbers fill the box, and then its surroundings, evenly.
        shares = np.outer(np.sqrt([2, 3, 5, 7]), np.arange(1, 4097)) % 1
        shares[:, ::2] = 5 * shares[:, ::2] - 2
        if name == "kernel_expr":
            return _returned(name, function, [np.exp(4 * shares[0])], shares.shape[1])
        if name != "boundary_value":
            shares[:3] %= 1
        coordinates = [
            a + (b - a) * along for (a, b), along in zip(self.domain, shares, strict=False)
        ]
        call = self._function(name, function)
        times = (0.0, 0.0137, 0.41, 3.3, 71.0) if "t" in call.variables else (0.0,)
        return np.concatenate(
            [call([x.copy() for x in coordinates], t, shares[3].copy(), 1.3) for t in times]
        )

    def _function(self, name: str, function: Callable[..., object]) -> "_Function":
        state = ("u",) if name == "reaction" else ()
        time = ("t",) if self.has_time and name not in _TIMELESS else ()
        return _Function(
            name,
            function,
            variables(name, function, state, COORDINATES[: len(self.domain)], time),
        )


@dataclass(frozen=True)
class _Function:
    name: str
    function: Callable[..., object]
    variables: tuple[str, ...]

    def __call__(
        self, coordinates: list[Array], t: float, u: Array | None, alpha: float | None
    ) -> Array:
        if "alpha" in self.variables and alpha is None:
            raise InputError(f"{self.name} takes alpha, which this kernel does not have")
        known = dict(zip(COORDINATES, coordinates, strict=False), t=t, u=u, alpha=alpha)
        arguments = [known[variable] for variable in self.variables]
        return _returned(self.name, self.function, arguments, len(coordinates[0]))


def own_kernel(value: object) -> _native.Kernel:
    if callable(value):
        return _native.Kernel.function(lambda r: _returned("kernel_expr", value, [r], len(r)))
    if not isinstance(value, str):
        raise InputError("kernel_expr must be a formula in r, or a function of it")
    try:
        return _native.Kernel.formula(value)
    except InputError as cause:
        raise InputError(f"kernel_expr: {cause}") from None


def _returned(name: str, function: Callable[..., object], arguments: list[Any], size: int) -> Array:
    # Functions are sampled outside shapes too. The library refuses NaN where it counts.
    with np.errstate(all="ignore"):
        returned = function(*arguments)
    values = real_array(f"what {name} returns", returned)
    # One NumPy scalar is no constant, but a sum or a norm that lacks its axis.
    is_constant = isinstance(returned, int | float) and not isinstance(returned, np.generic)
    if (
        values.shape != (size,)
        and not is_constant
        and not (values.ndim == 0 and not any(map(np.ndim, arguments)))
    ):
        raise InputError(
            f"{name} returned the shape {values.shape} for {size} points, not a value for each"
        )
    return flat(np.broadcast_to(values, size))

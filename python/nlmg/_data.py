"""Calling users' functions."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from . import _parameters
from ._arrays import Array, flat, real_array
from ._errors import InputError

# It takes the coordinates, t, u and α, and returns one value for each point.
Sampler: TypeAlias = Callable[[list[Array], float, Array | None, float | None], Array]


def bind(
    name: str, function: Callable[..., object], variables: Sequence[str]
) -> tuple[Sampler, bool]:
    """Matches a function's parameters to its keyword's `variables`, and says if it takes t."""
    state, time = (tuple(each for each in variables if each == wanted) for wanted in "ut")
    space = tuple(each for each in variables if each not in ("u", "t"))
    taken = space if space == ("r",) else _parameters.variables(name, function, state, space, time)

    def sample(coordinates: list[Array], t: float, u: Array | None, alpha: float | None) -> Array:
        if "alpha" in taken and alpha is None:
            raise InputError(f"{name} takes alpha, which this kernel does not have")
        known = dict(zip(space, coordinates, strict=True), t=t, u=u, alpha=alpha)
        return _returned(name, function, [known[each] for each in taken], len(coordinates[0]))

    return sample, "t" in taken


def _returned(name: str, function: Callable[..., object], arguments: list[Any], size: int) -> Array:
    # Functions are sampled outside shapes too. The library refuses NaN where it counts.
    with np.errstate(all="ignore"):
        returned = function(*arguments)
    values = real_array(f"what {name} returns", returned)
    # A NumPy scalar is refused: it is usually a sum or a norm whose axis was forgotten.
    is_constant = isinstance(returned, int | float) and not isinstance(returned, np.generic)
    is_of_one_point = values.ndim == 0 and not any(map(np.ndim, arguments))
    if values.shape != (size,) and not is_constant and not is_of_one_point:
        raise InputError(
            f"{name} returned the shape {values.shape} for {size} points, not a value for each"
        )
    return flat(np.broadcast_to(values, size))

"""The digests by which version 0.1.0 knew arrays and functions, so that its stored runs go on."""

import hashlib
from collections.abc import Callable, Sequence

import numpy as np

from ._arrays import Array
from ._data import bind


def name_of(
    name: str, value: Array | Callable[..., object], ends: Sequence[float], variables: Sequence[str]
) -> str:
    if callable(value):
        samples = _samples(name, value, ends, variables)
        content = " ".join(f"{sample + 0.0:.9e}" for sample in samples).encode()
    elif value.size <= 6:
        return str((value + 0.0).tolist())
    else:
        content = (value + 0.0).tobytes()
    return hashlib.sha256(content).hexdigest()[:16]


def _samples(
    name: str, function: Callable[..., object], ends: Sequence[float], variables: Sequence[str]
) -> Array:
    call, uses_time = bind(name, function, variables)
    shares = np.outer(np.sqrt([2, 3, 5, 7]), np.arange(1, 4097)) % 1
    shares[:, ::2] = 5 * shares[:, ::2] - 2
    if name == "kernel_expr":
        return call([np.exp(4 * shares[0])], 0.0, None, None)
    if name != "boundary_value":
        shares[:3] %= 1
    sides = list(zip(ends[::2], ends[1::2], shares, strict=False))

    def at(t: float) -> Array:
        return call([a + (b - a) * along for a, b, along in sides], t, shares[3].copy(), 1.3)

    return np.concatenate([at(t) for t in ((0.0, 0.0137, 0.41, 3.3, 71.0) if uses_time else [0.0])])

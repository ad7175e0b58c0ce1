"""Sweeps over meshes, orders, methods and back ends."""

import json
from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import real_array, whole
from ._errors import warn_of, within_memory
from ._keywords import Data, FilePath, Listed, Sweep, checked, posed, value


@within_memory
def study(
    *,
    cells: Iterable[Any] | None = None,
    alpha: ArrayLike | None = None,
    method: str | Iterable[str] | None = None,
    backend: str | Iterable[str] | None = None,
    source: Data | None = None,
    exact: Data | None = None,
    guess: Data | None = None,
    results: FilePath | None = None,
    shard: tuple[int, int] = (1, 1),
    **keywords: Unpack[Sweep],
) -> list[dict[str, Any]]:
    """Solves for every combination of `cells`, `alpha`, `method` and `backend`.

    It returns a row for each, with its errors, observed orders, iterations and times, which
    `pandas.DataFrame` takes. A case that fails is a row with a `message`. The other keywords are
    those of `solve`, and data may use `alpha`. With a source and no `exact`, the finest mesh
    stands in.

    Parameters
    ----------
    cells : the meshes: each one number, or one for each axis.
    results : a file to save each row in as it finishes. The same call then resumes.
    shard : (i, k), to run only part i of k, counting from 1.

    Examples
    --------
    >>> rows = study(cells=[256, 512], alpha=[1.3, 1.7])
    >>> [round(row["l2_order"]) for row in rows if row["cells"] == 512]
    [2, 2]
    """
    data = dict(source=source, exact=exact, guess=guess)
    swept = dict(cells=cells, alpha=alpha, method=method, backend=backend)
    given = checked({**keywords, **data, **swept}, Sweep, _native.Problem.keys("study"))
    for name in swept.keys() & given.keys():
        given[name] = _listed(name, given[name])
    if np.size(given.get("alpha", 0)) == 0:
        del given["alpha"]
    parts = tuple(whole("shard", part) for part in shard)
    text, notes = posed("study", given).study(results, parts)
    warn_of(notes)
    rows: list[dict[str, Any]] = json.loads(text)
    return rows


def _listed(name: str, values: object) -> object:
    if isinstance(values, str):
        return values
    if name == "alpha":
        return real_array(name, values).ravel()
    each = values if isinstance(values, Iterable) else [values]
    if name == "cells":
        return Listed(np.atleast_1d(real_array(name, mesh)).tolist() for mesh in each)
    return Listed(value(name, item) for item in each)

"""Sweeps over meshes, orders, methods and back ends."""

import json
from collections.abc import Iterable
from typing import Any, Unpack

from numpy.typing import ArrayLike

from . import _native, _recipe
from ._arrays import real_array, whole
from ._data import Space
from ._errors import InputError, warn_of, within_memory
from ._keywords import Data, Equation, FilePath, Sweep, among, checked, options, text
from ._report import with_keywords

_DEFAULT_POWERS = (range(8, 15), range(4, 10), range(3, 7))


@within_memory
def study(
    *,
    cells: Iterable[Any] | None = None,
    alpha: ArrayLike | None = None,
    method: str | Iterable[str] = "auto",
    backend: str | Iterable[str] = "auto",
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
    given = checked(
        keywords, Sweep, ("cells", "alpha", "method", "backend", "source", "exact", "guess")
    )
    if source is None and _recipe.is_driven(given):
        source = 0
    data = {
        name: value
        for name, value in [("source", source), ("exact", exact), ("guess", guess)]
        if value is not None
    }
    listed = None if cells is None else [_recipe.cells_of(mesh) for mesh in _each(cells)]
    domain = _recipe.domain_of(given, max(map(len, listed or [(1,)])))
    meshes = _meshes(
        [(2**k,) for k in _DEFAULT_POWERS[len(domain) - 1]] if listed is None else listed,
        len(domain),
    )
    has_order = _recipe.has_order(
        _recipe.kernel_name(given | ({} if alpha is None else {"alpha": alpha}))
    )
    space, saved = Space(domain, None, has_time=False), None
    if results is not None:
        proportions = [along / mesh[0] for mesh in meshes[:1] for along in mesh]
        saved = (
            results,
            space.identity(
                {**among(given, Equation), **data, "domain": domain, "proportions": proportions}
            ),
        )
    sweep = {
        "meshes": meshes,
        "alphas": real_array("alpha", _recipe.DEFAULT_ALPHA if alpha is None else alpha)
        .ravel()
        .tolist()
        if has_order
        else [],
        "methods": [text("method", name) for name in _each(method)],
        "backends": [text("backend", name) for name in _each(backend)],
        "results": saved,
        "shard": tuple(whole("shard", part) for part in shard),
        **space.fields(data, "source", "exact", "guess"),
    }
    found = _native.study(_recipe.recipe(given, space), sweep, options(given))
    rows: list[dict[str, Any]] = json.loads(found)
    for row in rows:
        row["message"] = row["message"] and with_keywords(row["message"])
        row["notes"] = [with_keywords(note) for note in row["notes"]]
    warn_of(dict.fromkeys(note for row in rows for note in row["notes"]))
    return rows


def _each(values: object) -> list[Any]:
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )


def _meshes(listed: list[tuple[int, ...]], dim: int) -> list[tuple[int, ...]]:
    meshes = [mesh * (dim // len(mesh)) for mesh in listed]
    for mesh in meshes:
        if len(mesh) != dim or any(
            n * meshes[0][0] != m * mesh[0] for n, m in zip(mesh, meshes[0], strict=True)
        ):
            raise InputError(
                "all meshes in cells must have the same proportions, as (64, 32) and (100, 50) have"
            )
    return meshes

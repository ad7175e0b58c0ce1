"""Spectra, and the list of GPUs."""

import json
from dataclasses import dataclass, fields
from typing import Any, Unpack

from . import _native
from ._errors import within_memory
from ._keywords import Problem, checked
from ._model import Model, Subject
from ._operator import Operator
from ._report import aligned


@dataclass(frozen=True, repr=False)
class Estimate:
    """A computed figure, and an estimate of its absolute error. `float` gives the figure."""

    value: float
    uncertainty: float

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return f"{self.value:.7g} ± {self.uncertainty:.0e}"


@dataclass(frozen=True)
class LevelSpectrum:
    """λmax(D⁻¹A) on one level, the theory's bound on it, and how far its diagonal D dominates."""

    unknowns: int
    jacobi_lambda_max: Estimate
    jacobi_bound: float | None
    dominance_margin: float


@dataclass(frozen=True)
class TwoGrid:
    """The exact coarse correction and one Jacobi sweep: its A-norm, beside the theory's bound."""

    omega: float
    norm: Estimate
    eta: float
    bound: float | None
    best_omega: Estimate
    best_factor: Estimate


@dataclass(frozen=True, repr=False)
class Spectra:
    """The spectrum of a matrix, and how multigrid converges on it."""

    backend: str
    adapter: str | None
    precision: str
    lambda_min: Estimate
    lambda_max: Estimate
    condition_number: Estimate
    levels: list[LevelSpectrum]
    two_grid: TwoGrid | None
    cycle_factor: Estimate

    def __repr__(self) -> str:
        names = ("lambda_min", "lambda_max", "condition_number", "cycle_factor")
        lines = [(name, repr(getattr(self, name))) for name in names]
        lines += [("two_grid.norm", repr(self.two_grid.norm))] if self.two_grid else []
        return "Spectra\n" + aligned([*lines, ("levels", str(len(self.levels)))])


@dataclass(frozen=True)
class Adapter:
    """A GPU, or with `software` an imitation of one. Part of its name selects it as `adapter`."""

    name: str
    api: str
    driver: str
    software: bool
    discrete: bool
    f64: bool
    timestamps: bool


@within_memory
def analyze(
    subject: Model | Operator | None = None,
    /,
    *,
    max_steps: int | None = None,
    **keywords: Unpack[Problem],
) -> Spectra:
    """Measures the spectrum, and the convergence factor of the cycle that the options describe.

    The problem is given as for `solve`. `max_steps` limits the Lanczos steps for one figure.

    >>> analyze(cells=64, alpha=1.3).cycle_factor.value < 0.5
    True
    """
    given = checked({**keywords, "max_steps": max_steps}, Problem, _native.Problem.keys("analyze"))
    built = Subject("analyze", given, subject)
    spectra: Spectra = json.loads(built.problem.analyze(built.native), object_hook=_typed)
    return spectra


def _typed(entries: dict[str, Any]) -> object:
    kinds = (Estimate, LevelSpectrum, TwoGrid, Spectra)
    kind = next(kind for kind in kinds if entries.keys() == {field.name for field in fields(kind)})
    if kind is Estimate:
        entries = {name: float("inf" if each is None else each) for name, each in entries.items()}
    return kind(**entries)


def devices() -> list[Adapter]:
    """The GPU adapters of this machine, best first.

    >>> all(adapter.name for adapter in devices())
    True
    """
    names = [field.name for field in fields(Adapter)]
    return [Adapter(*(entry[name] for name in names)) for entry in json.loads(_native.devices())]

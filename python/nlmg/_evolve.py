"""Runs in time."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Unpack

from . import _native
from ._arrays import number, whole
from ._errors import BlowUpError, InputError, warn_of_notes, within_memory
from ._keywords import ModelKeywords, Run, among, checked, options, text
from ._model import Model
from ._recipe import is_driven
from ._report import Report
from ._results import State

_DEFAULT_CELLS = (2**12, 128, 32)
_DEFAULT_SNAPSHOTS = 100


def evolve(model: Model | None = None, /, **keywords: Unpack[Run]) -> State:
    """Solves ∂ₜ^β u − Lu − κΔu + V u = f + R(u) from t = 0, and returns the final state.

    It takes the keywords of a `Model` and the options of a `Solver`. Functions may take `t` after
    the coordinates. With no data at all it solves a test problem.

    Parameters
    ----------
    model : in place of its keywords.
    initial, source : the state at t = 0, and f; both are zero by default.
    exact : the exact solution, to measure errors against.
    t_end, steps : the final time (1), and the number of equal steps (100).
    scheme : "bdf2" (the default), "backward-euler" or "crank-nicolson".
    snapshots : a folder to save states in as the run goes, and on Ctrl-C.
    snapshot_every : the steps between them; a hundredth of the run by default.
    resume : whether to continue from the folder's last snapshot.

    Examples
    --------
    >>> final = evolve(cells=256, initial="exp(-50*(x-1)^2)", t_end=0.1, steps=20)
    >>> final.t, final.u.shape
    (0.1, (255,))
    """
    run = _Run(model, checked(keywords, Run))
    run.advance_to(run.steps)
    return run.state()


def states(
    model: Model | None = None, /, *, every: int = 1, **keywords: Unpack[Run]
) -> Iterator[State]:
    """As `evolve`, but yields the first state, that after every `every` steps, and the last.

    Steps are taken only as states are asked for. In between, the state stays on its back end.

    >>> [state.t for state in states(cells=64, initial=1, steps=4, every=2)]
    [0.0, 0.5, 1.0]
    """
    stride, run = whole("every", every, least=1), _Run(model, checked(keywords, Run, ("every",)))

    def each() -> Iterator[State]:
        yield run.state()
        while run.step < run.steps:
            run.advance_to(min(run.steps, _next_multiple(run.step, stride)))
            yield run.state()

    return each()


def _next_multiple(step: int, stride: int) -> int:
    return (step // stride + 1) * stride


class _Run:
    @within_memory
    def __init__(self, model: Model | None, keywords: Mapping[str, Any]) -> None:
        if model is not None and not isinstance(model, Model):
            raise TypeError("the first argument must be a Model; give all else as keywords")
        for name in among(keywords, ModelKeywords) if model else ():
            raise InputError(f"{name} cannot change the Model that is given; leave one out")
        self.t_end = number("t_end", keywords.get("t_end", 1))
        if not 0 < self.t_end < math.inf:
            raise InputError(f"t_end is {self.t_end}; it must be a positive number")
        self.steps = whole("steps", keywords.get("steps", 100), least=1)
        settings = options(keywords) | {"expected_solves": self.steps}
        self.model = model or Model._of(keywords, _DEFAULT_CELLS, has_time=True)
        space, given = (
            self.model._space,
            {name: keywords[name] for name in ("initial", "source") if name in keywords},
        )
        self.exact = space.fields(keywords, "exact")["exact"]
        self.is_test_problem = not given and not is_driven(self.model._keywords)
        data = (
            space.field("initial", given.get("initial", 0)),
            space.field("source", given.get("source", 0)),
        )
        snapshots = self._snapshots(keywords, given)
        scheme = text("scheme", keywords.get("scheme", "bdf2"))
        self.native = _native.Evolution(
            self.model._native,
            None if self.is_test_problem else data,
            scheme,
            self.t_end / self.steps,
            snapshots,
            settings,
        )
        self.step = self.native.advance_to(0)
        if self.step > self.steps:
            raise InputError(
                f"the snapshots already reach step {self.step}; raise steps and t_end together"
            )
        if self.save_every:
            self.native.save()

    def _snapshots(
        self, keywords: Mapping[str, Any], data: Mapping[str, Any]
    ) -> tuple[Path, str] | None:
        self.save_every: int | None = None
        if "snapshots" not in keywords:
            if keywords.get("resume") or "snapshot_every" in keywords:
                raise InputError("resume and snapshot_every need a folder; give snapshots")
            return None
        folder = Path(keywords["snapshots"])
        if not keywords.get("resume") and any(folder.glob("step-*.npy")):
            raise InputError(
                f"{folder} holds an earlier run; give resume=True to continue it, or another folder"
            )
        default = math.ceil(self.steps / _DEFAULT_SNAPSHOTS)
        self.save_every = whole("snapshot_every", keywords.get("snapshot_every", default), least=1)
        return folder, self.model._space.identity({**self.model._keywords, **data})

    @within_memory
    def advance_to(self, last: int) -> None:
        try:
            while self.step < last:
                due = min(self.steps, _next_multiple(self.step, self.save_every or self.steps))
                self.step = self.native.advance_to(min(last, due))
                if self.save_every and self.step == due:
                    self.native.save()
        except BlowUpError as error:
            error.t = self._time(self.native.advance_to(0) + 1)
            raise
        except KeyboardInterrupt:
            if self.save_every:
                self.native.save()
            raise

    @within_memory
    def state(self) -> State:
        (values, text), t = self.native.state(), self._time(self.step)
        report = None if text is None else Report._from_json(text)
        if self.step == self.steps:
            warn_of_notes(report)
        exact = self.exact or (
            self.native.test_solution(self.model._native) if self.is_test_problem else None
        )
        u = self.model._grid.layout.on_grid(values)
        return State(
            u=u, t=t, step=self.step, report=report, **self.model._measures(values, exact, t)
        )

    def _time(self, step: int) -> float:
        return self.t_end if step == self.steps else self.t_end * step / self.steps

"""Runs in time."""

from collections.abc import Iterator, Mapping
from typing import Any, Unpack

from . import _native
from ._arrays import whole
from ._errors import BlowUpError, InputError, warn_of, within_memory
from ._keywords import Run, checked
from ._model import Model, Subject
from ._report import Report
from ._results import State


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
    run = _Run(model, keywords)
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
    stride, run = whole("every", every, least=1), _Run(model, keywords)

    def each() -> Iterator[State]:
        yield run.state()
        while run.step < run.steps:
            run.advance_to(min(run.steps, (run.step // stride + 1) * stride))
            yield run.state()

    return each()


class _Run:
    @within_memory
    def __init__(self, model: Model | None, keywords: Mapping[str, Any]) -> None:
        if model is not None and not isinstance(model, Model):
            raise TypeError("the first argument must be a Model; give all else as keywords")
        given = checked(keywords, Run, _native.Problem.keys("evolve"))
        folder, resume = given.pop("snapshots", None), bool(given.pop("resume", False))
        every = given.pop("snapshot_every", None)
        every = None if every is None else whole("snapshot_every", every)
        if folder is None and (resume or every is not None):
            raise InputError("resume and snapshot_every need a folder; give snapshots")
        self.built = Subject("evolve", given, model)
        saving = None if folder is None else (folder, every, resume)
        self.native = self.built.problem.start(self.built.native, saving)
        self.step, self.steps = self.native.progress()
        self.has_snapshots = folder is not None
        self.native.save()

    @within_memory
    def advance_to(self, last: int) -> None:
        try:
            self.native.advance_to(last)
        except BlowUpError as error:
            error.t = self.native.time_at(self.native.progress()[0] + 1)
            raise
        except KeyboardInterrupt:
            if self.has_snapshots:
                self.native.save()
            raise
        self.step = last

    @within_memory
    def state(self) -> State:
        values, t, errors, text = self.native.state()
        report = None if text is None else Report._from_json(text)
        if report and self.step == self.steps:
            warn_of(report.notes)
        u, measures = self.built.grid.layout.on_grid(values), self.built.measures(values, errors, t)
        return State(u=u, t=t, step=self.step, report=report, **measures)

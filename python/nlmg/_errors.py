"""The exceptions, and the one warning."""

import functools
import sys
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import ParamSpec, TypeVar

import numpy as np

from ._report import Report

P = ParamSpec("P")
T = TypeVar("T")


class Error(Exception):
    """The base of nlmg's exceptions. `report` is set if an iteration ran."""

    report: Report | None = None


class InputError(Error, ValueError):
    """A keyword, a formula or an array is invalid."""


class LimitError(Error, MemoryError):
    """The request is past a stated limit, or past the memory of this host or device."""


class FileError(Error, OSError):
    """A file could not be read or written."""


class DeviceError(Error, RuntimeError):
    """No suitable GPU was found, or it failed."""


class InternalError(Error, RuntimeError):
    """A bug in nlmg."""


class NoAnswerError(Error, np.linalg.LinAlgError):
    """The iteration ended without an answer. `report` says how far it got."""

    report: Report


class NotPositiveDefiniteError(NoAnswerError):
    """The matrix is indefinite or singular."""


class BlowUpError(NoAnswerError):
    """A reaction makes the state grow without bound, near the time `t`."""

    t: float


class NoteWarning(UserWarning):
    """Something about a result that its reader should not overlook."""


_OUT_OF_MEMORY = "out of memory; use a smaller size, or raise the limit on memory"
_KINDS = {"input": InputError, "limit": LimitError, "file": FileError, "device": DeviceError}
_STATUSES = {"not-positive-definite": NotPositiveDefiniteError, "blow-up": BlowUpError}


def from_native(kind: str, message: str, report_json: str | None) -> Error:
    """The compiled module calls this to make each exception that it raises."""
    if report_json is None:
        return _KINDS.get(kind, InternalError)(message)
    report = Report._from_json(report_json)
    error = _STATUSES.get(report.status, NoAnswerError)(message)
    error.report = report
    return error


def within_memory(function: Callable[P, T]) -> Callable[P, T]:
    """Makes an array that NumPy cannot allocate a `LimitError`, as one of the library's is."""

    @functools.wraps(function)
    def guarded(*arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            return function(*arguments, **keywords)
        except LimitError:
            raise
        except MemoryError as cause:
            raise LimitError(_OUT_OF_MEMORY) from cause
        except TypeError as error:
            # pyo3 reports any failure to convert a part of an argument as a TypeError.
            if "LimitError" in f"{error} {error.__cause__!r}":
                raise LimitError(_OUT_OF_MEMORY) from error
            raise

    return guarded


def warn_of(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, NoteWarning, stacklevel=_first_level_outside())


def _first_level_outside() -> int:
    frame, level = sys._getframe(1), 1
    while frame.f_back and Path(frame.f_code.co_filename).parent == Path(__file__).parent:
        frame, level = frame.f_back, level + 1
    return level

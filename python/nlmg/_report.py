"""How a solve went."""

import json
import math
from dataclasses import dataclass
from typing import Self

from ._native import with_keywords


def aligned(lines: list[tuple[str, str]]) -> str:
    width = max(len(label) for label, _ in lines)
    return "\n".join(f"{label:{width}}  {text}" for label, text in lines)


@dataclass(frozen=True, repr=False)
class Report:
    """How a solve went. With several right-hand sides, each figure is the worst of them.

    The fields are the keys of the command's `--json`. A result's error, relative to its largest
    value, is at most ten times `error_estimate`.
    """

    status: str
    unknowns: int
    right_hand_sides: int
    backend: str
    adapter: str | None
    software_adapter: bool
    method: str
    precision: str
    iterations: int
    newton_steps: int | None
    host_residuals: int
    relative_residual: float
    error_estimate: float
    condition_number: float | None
    setup_seconds: float
    solve_seconds: float
    audit_seconds: float
    history: tuple[float, ...]
    error_history: tuple[float, ...]
    notes: tuple[str, ...]

    @classmethod
    def _from_json(cls, text: str) -> Self:
        def number(value: float | None) -> float:
            return math.nan if value is None else value

        fields = json.loads(text)
        for name in ("relative_residual", "error_estimate"):
            fields[name] = number(fields[name])
        for name in ("history", "error_history"):
            fields[name] = tuple(map(number, fields[name]))
        fields["notes"] = tuple(map(with_keywords, fields["notes"]))
        return cls(**fields)

    def _lines(self) -> list[tuple[str, str]]:
        place = self.backend + (f" on {self.adapter}" if self.adapter else "")
        place += ", a software adapter" if self.software_adapter else ""
        steps = f"{self.iterations} iteration{'s' * (self.iterations != 1)}"
        if self.newton_steps is not None:
            steps += f" in {self.newton_steps} Newton step{'s' * (self.newton_steps != 1)}"
        return [
            ("status", self.status),
            ("unknowns", str(self.unknowns)),
            ("back end", f"{place}, {self.precision} precision"),
            ("method", f"{self.method}, {steps}"),
            ("time", f"{self.setup_seconds:.3f} s set-up, {self.solve_seconds:.3f} s solve"),
            ("error estimate", f"{self.error_estimate:.1e}"),
            *(("note", note) for note in self.notes),
        ]

    def __repr__(self) -> str:
        return aligned(self._lines())

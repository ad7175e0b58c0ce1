"""What to pass to a user's function: by the names of its parameters, or else by their order."""

import inspect
import re
from collections.abc import Callable

import numpy as np

from ._errors import InputError

COORDINATES = ("x", "y", "z")
_TIMES = ("t", "time", "tau")
_STATES = ("u", "state")


def variables(
    name: str,
    function: Callable[..., object],
    state: tuple[str, ...],
    space: tuple[str, ...],
    time: tuple[str, ...],
) -> tuple[str, ...]:
    """The variable for each parameter. Names that contradict their order are refused."""
    usual = state + space + time
    names = _parameters(function, usual)
    if names is None:
        return state or usual
    if set(names) <= {*usual, "alpha"} and set(state) <= set(names):
        return names
    takes = f"{name} takes ({', '.join(names)}); here it can take ({', '.join(usual)})"
    if len(names) not in (len(state or space), len(state + space), len(usual)):
        raise InputError(takes)
    passed = usual[: len(names)]
    for parameter, variable in zip(names, passed, strict=True):
        if _misleads(parameter, variable, names, passed):
            raise InputError(
                f"{takes}, so its {parameter} would get {variable}; "
                "give its parameters those names, in any order"
            )
    return passed


def _misleads(
    parameter: str, variable: str, names: tuple[str, ...], passed: tuple[str, ...]
) -> bool:
    """Whether the name of `parameter`, one of `names`, says that it is not `variable`."""
    meaning = _meaning(parameter)
    if meaning == variable:
        return False
    if variable == "u":
        # T is a temperature, and a function of one variable may call it anything but the time.
        is_time = meaning == "t" and parameter != "T"
        return is_time or (len(names) > 1 and meaning in ("", *passed))
    if "u" in passed and re.fullmatch(r"[uvw]\d*|d_?u\w*|u_?[xyzt]", meaning):
        return True
    if variable == "t":
        return meaning in ("u", "alpha", *COORDINATES)
    # Axes may have other letters, as a depth z or a patch (u, v) has, if those are in order.
    axes = [_meaning(n) for n, v in zip(names, passed, strict=True) if v in COORDINATES]
    if "".join(axes) in ("y", "z", "xz", "yz", "uv", "uvw"):
        return False
    return meaning in ("t", "u", "alpha") or meaning in passed


def _meaning(parameter: str) -> str:
    """The usual name for spellings such as X, xx, xs and _t."""
    plain = re.sub(r"^([txyzu])(\1|s)$", r"\1", parameter.strip("_").lower())
    return "t" if plain in _TIMES else "u" if plain in _STATES else plain


def _parameters(function: Callable[..., object], usual: tuple[str, ...]) -> tuple[str, ...] | None:
    """The positional ones that need a value or have a usual name. None if any number do."""
    if isinstance(function, np.ufunc):
        return tuple(f"argument {index + 1}" for index in range(function.nin))
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    names: list[str] = []
    for each in parameters:
        if each.kind is each.VAR_POSITIONAL and not names:
            return None
        is_positional = each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
        if not is_positional or (each.default is not each.empty and each.name not in usual):
            break
        names.append(each.name)
    return tuple(names)

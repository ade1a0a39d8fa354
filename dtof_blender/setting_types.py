"""How a setting is declared, and how a user's value for it is checked."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Literal

from .errors import DopplerToFError

Owner = Literal["camera", "scene", "view_layer", "light", "material"]
_TRUTH = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Choice:
    name: str
    number: int  # stored in .blend files, so never changed or reused
    label: str
    help: str


@dataclass(frozen=True)
class Spec:
    """One setting. Its type is its default's: bool, int, float, str (a choice) or a tuple of floats."""

    default: Any
    owner: Owner
    label: str
    help: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[Choice, ...] = ()

    def parse(self, name: str, value: Any) -> Any:
        """The value in the setting's own type, from that type or from text."""
        if self.choices:
            names = [choice.name for choice in self.choices]
            if str(value).strip().lower() not in names:
                raise DopplerToFError(f"{name} cannot be {value!r}: choose one of {', '.join(names)}")
            return str(value).strip().lower()
        if isinstance(self.default, bool):
            if str(value).strip().lower() not in _TRUTH:
                raise DopplerToFError(f"{name} cannot be {value!r}: give true or false")
            return _TRUTH[str(value).strip().lower()]
        if isinstance(self.default, tuple):
            if isinstance(value, str):
                value = value.strip("[]() ").replace(",", " ").split()
            return tuple(self._number(name, item) for item in ([value] if isinstance(value, Real) else value))
        return self._number(name, value)

    def _number(self, name: str, value: Any) -> float:
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        whole = isinstance(self.default, int)
        if not math.isfinite(number) or (whole and not number.is_integer()):
            raise DopplerToFError(f"{name} cannot be {value!r}: give a {'whole ' if whole else ''}number")
        if not self.low <= number <= self.high:
            bounds = f"{self.low:.10g} to {self.high:.10g} {self.unit}".strip()
            raise DopplerToFError(f"{name} cannot be {value!r}: give a value from {bounds}")
        return int(number) if whole else number


def setting(default: Any, owner: Owner, label: str, help: str, **more: Any) -> Any:
    """Declare a dataclass field as a setting."""
    return field(default=default, metadata={"spec": Spec(default, owner, label, help, **more)})


def specs(group: Any) -> dict[str, Spec]:
    """The settings of a dataclass, by name."""
    return {item.name: item.metadata["spec"] for item in fields(group)}

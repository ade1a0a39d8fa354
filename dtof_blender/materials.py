"""Materials as plain data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True, eq=False)
class MaterialLibrary:
    albedos: tuple[float, ...]

    @classmethod
    def diffuse(cls, albedos: Sequence[float]) -> MaterialLibrary:
        return cls(tuple(albedos))

    @cached_property
    def digest(self) -> str:
        from .frame import digest

        return digest(self)

"""Blender's materials as plain data."""

from __future__ import annotations

from typing import Any

from ...materials import MaterialLibrary


class MaterialExporter:
    def __init__(self, band: str = "luminance") -> None:
        self.band = band
        self.warnings: list[str] = []
        self._albedos: dict[Any, float] = {}

    def begin(self, scene: Any, **_: Any) -> None:
        self.warnings = []

    def index(self, material: Any) -> int:
        key = material and material.name_full
        node = material and material.node_tree and material.node_tree.nodes.get("Diffuse BSDF")
        self._albedos[key] = node.inputs[0].default_value[1] if node else 0.8
        return list(self._albedos).index(key)

    def attributes(self, evaluated_object: Any, mesh: Any, materials: Any) -> dict[str, Any]:
        return {}

    def needs_instance_properties(self, materials: Any) -> bool:
        return False

    def instance_properties(self, instance: Any, materials: Any) -> dict[str, Any]:
        return {}

    def lamp_colour(self, light: Any) -> float:
        return float(light.color[1])

    def library(self) -> MaterialLibrary:
        return MaterialLibrary.diffuse(list(self._albedos.values()))

"""Blender's materials, world and lamp colours as plain data."""

from .exporter import MaterialExporter

__all__ = ["MaterialExporter"]

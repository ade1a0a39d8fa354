"""A Blender scene as `Frame`s."""

from .exporter import Exporter

__all__ = ["Exporter"]

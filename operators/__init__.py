"""The buttons."""

import bpy

from . import diagnose, presets, render, results

register, unregister = bpy.utils.register_classes_factory(
    (*render.CLASSES, *results.CLASSES, *presets.CLASSES, *diagnose.CLASSES)
)

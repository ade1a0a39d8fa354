"""The panels, the preferences and the pass viewer."""

import bpy

from . import camera, preferences, render, scene_data, stock, view

_register_classes, _unregister_classes = bpy.utils.register_classes_factory(
    (*preferences.CLASSES, *render.CLASSES, *camera.CLASSES, *scene_data.CLASSES, *view.CLASSES)
)


def register() -> None:
    _register_classes()
    bpy.types.WindowManager.dtof = bpy.props.PointerProperty(type=view.DTOF_PG_interface)
    bpy.types.TOPBAR_MT_render.append(render.draw_menu)
    stock.register()
    view.register()


def unregister() -> None:
    view.unregister()
    stock.unregister()
    bpy.types.TOPBAR_MT_render.remove(render.draw_menu)
    del bpy.types.WindowManager.dtof
    _unregister_classes()

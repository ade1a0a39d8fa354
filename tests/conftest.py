"""Fixtures for every test. Blender is imported only by the tests that ask for it."""

import sys

import pytest


@pytest.fixture
def scene():
    """An empty scene in a new file, with our properties registered."""
    import scenes

    return scenes.empty()


def pytest_sessionfinish():
    """The bpy module can hang at exit, or report leaks, while our engine or properties are registered."""
    if bpy := sys.modules.get("bpy"):
        for engine in bpy.types.RenderEngine.__subclasses__():
            if engine.is_registered and getattr(engine, "bl_idname", "").startswith("DOPPLER_TOF"):
                bpy.utils.unregister_class(engine)
    if properties := sys.modules.get("dtof_blender.blender.properties"):
        properties.unregister()

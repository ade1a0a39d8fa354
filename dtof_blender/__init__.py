"""Doppler time-of-flight camera simulation for Blender. Importing this loads neither Blender nor Mitsuba."""

from .api import render, render_frames
from .errors import DopplerToFError

__version__ = "1.0.0"
__all__ = ["DopplerToFError", "render", "render_frames"]

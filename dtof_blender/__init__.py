"""Doppler time-of-flight camera simulation for Blender."""

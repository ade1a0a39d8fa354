"""Moving numbers to the device in forms that never end up in a kernel's source, so kernels are reused."""

from __future__ import annotations

from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np

ALIGNMENT = 64  # bytes


def opaque(value: float) -> mi.Float:
    return dr.opaque(mi.Float, float(value))


def opaque_index(value: int) -> mi.UInt32:
    return dr.opaque(mi.UInt32, int(value))


def opaque_vector(value: np.ndarray) -> mi.Vector3f:
    return mi.Vector3f(*map(opaque, value))


def upload(values: np.ndarray) -> Any:
    """A flat device array of float32 or uint32.

    On the CPU, Dr.Jit uses the host's memory in place, and compiles different kernels for memory that happens
    not to be aligned. So the values are first copied to where it is.
    """
    is_float = values.dtype.kind == "f"
    room = np.empty(values.size + 2 * ALIGNMENT // 4, np.float32 if is_float else np.uint32)
    aligned = room[-room.ctypes.data % ALIGNMENT // 4 :][: values.size]
    aligned.reshape(values.shape)[...] = values
    return mi.Float(aligned) if is_float else mi.UInt32(aligned)


def padded(rows: np.ndarray, dtype: type) -> np.ndarray:
    """Rows of three widened to four, which the device reads in one go."""
    wide = np.zeros((len(rows), 4), dtype)
    wide[:, :3] = rows
    return wide


def gather_vector(table: mi.Float, row: mi.UInt32, active: mi.Bool) -> mi.Vector3f:
    """Read from a table made by `padded`."""
    x, y, z, _ = dr.gather(mi.Vector4f, table, row, active)
    return mi.Vector3f(x, y, z)

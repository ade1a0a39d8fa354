"""Moving numbers to the device in forms that never end up in a kernel's source, so kernels are reused."""

from __future__ import annotations

from collections.abc import Sequence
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


def _aligned(count: int, is_float: bool) -> np.ndarray:
    """Zeros for the device to use in place, as it does on the CPU.

    Dr.Jit writes the memory's alignment into the kernel. Were that left to chance, so would be whether the
    next frame needs a new kernel.
    """
    room = np.zeros(count + 2 * ALIGNMENT // 4, np.float32 if is_float else np.uint32)
    return room[-room.ctypes.data % ALIGNMENT // 4 :][:count]


def upload(values: np.ndarray) -> Any:
    """A flat device array of float32 or uint32."""
    is_float = values.dtype.kind == "f"
    memory = _aligned(values.size, is_float)
    memory.reshape(values.shape)[...] = values
    return mi.Float(memory) if is_float else mi.UInt32(memory)


def upload_joined(kind: type, parts: Sequence[np.ndarray]) -> Any:
    """Arrays laid end to end, padded for wide loads and so that none is taken for a literal."""
    count = sum(part.size for part in parts)
    memory = _aligned(count + 16 - count % 16, kind is mi.Float)
    if parts:
        np.concatenate([part.reshape(-1) for part in parts], out=memory[:count], casting="unsafe")
    return kind(memory)


def padded(rows: np.ndarray, dtype: type) -> np.ndarray:
    """Rows of three widened to four, which the device reads in one go."""
    wide: np.ndarray = np.zeros((len(rows), 4), dtype)
    wide[:, :3] = rows
    return wide


def gather_vector(table: mi.Float, row: mi.UInt32, active: mi.Bool) -> mi.Vector3f:
    """Read from a table made by `padded`."""
    x, y, z, _ = dr.gather(mi.Vector4f, table, row, active)
    return mi.Vector3f(x, y, z)

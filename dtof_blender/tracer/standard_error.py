"""The Monte Carlo standard error of the velocity, from independent replicates of each pixel."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..sensor.estimators import velocity
from ..settings import Settings

REPLICATES = 8
STUDENT = (
    1.077  # 68.27% of Student's t with 7 degrees of freedom lies within this, where a normal's lies within 1
)


def standard_error(replicates: Mapping[str, np.ndarray], settings: Settings) -> np.ndarray:
    """The jackknife: the spread of the velocities that leave out one replicate each. Images are (8, pixels)."""
    left_out = {name: (image.sum(axis=0) - image) / (REPLICATES - 1) for name, image in replicates.items()}
    return STUDENT * np.sqrt((REPLICATES - 1) * np.var(velocity(left_out, settings), axis=0))

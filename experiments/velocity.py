"""The paper's section 7: what a camera makes of the images."""

from __future__ import annotations

from typing import Any

import numpy as np

from dtof_blender.sensor.estimators import velocity
from dtof_blender.settings import SPEED_OF_LIGHT, Settings

from .lab import Lab, legend, panels, render
from .scenes import box, wall

ESTIMATORS = ("one_phase", "two_phase", "complex_ratio")
DIRECT = Settings(max_bounces=1, samples=16)


def doppler_response(lab: Lab) -> Any:
    """Hu et al.'s camera, on a wall far enough away that its brightness hardly changes."""
    shifts, camera = (-10, -5, 0, 5, 10), DIRECT.updated(frequency_mhz=74, exposure_ms=2)
    figure, axes = panels(
        ["r = 1", "r = 0.6625"], "sensor phase ψ, degrees", "change of heterodyne / amplitude"
    )
    phases = np.linspace(0, 180, 37)
    for each, r in zip(axes, (1.0, 0.6625), strict=True):
        ratios = []
        for shift in shifts:
            speed = shift * SPEED_OF_LIGHT / (2 * camera.frequency)
            images = render(wall(30.0 - speed * camera.exposure / 2, speed), camera.updated(heterodyne=r))
            homodyne, heterodyne = (
                (images[f"{mode}_0"] - 1j * images[f"{mode}_90"]).mean()
                for mode in ("Homodyne", "Heterodyne")
            )
            ratios.append(heterodyne / homodyne)
        for shift, ratio in zip(shifts, ratios, strict=True):
            each.plot(
                phases, ((ratio - ratios[2]) * np.exp(1j * np.radians(phases))).real, label=f"{shift} Hz"
            )
        print(f"  r = {r}: the ratio changes by {abs(ratios[-1] - ratios[0]) / 20:.2e} for each Hz")
    legend(figure)
    return figure


def estimators(lab: Lab) -> Any:
    figure, axes = panels(["phase 0", "at 3 m"], "", "error at 10 m/s, %")
    sweeps = (
        ("distance, m", np.linspace(1, 20, lab.samples // 2), lambda distance: (distance, 0.0)),
        ("phase offset, degrees", np.linspace(0, 180, lab.samples // 4), lambda phase: (3.0, phase)),
    )
    for each, (label, values, case) in zip(axes, sweeps, strict=True):
        errors = np.empty((len(values), len(ESTIMATORS)))
        for row, (distance, phase) in zip(errors, map(case, values), strict=True):
            settings = DIRECT.updated(phase_offset_deg=phase)
            images = render(wall(distance, 10.0), settings)
            row[:] = [
                abs(velocity(images, settings.updated(estimator=name)).mean() - 10) * 10
                for name in ESTIMATORS
            ]
        each.semilogy(values, errors, label=ESTIMATORS)
        each.set_xlabel(label)
        for name, column in zip(ESTIMATORS, errors.T, strict=True):
            print(
                f"  {name} over {label}: median {np.nanmedian(column):.3g}%, worst {np.nanmax(column):.3g}%"
            )
    legend(figure)
    return figure


def multipath(lab: Lab) -> Any:
    frequencies = (10, 30, 100, 300, 1000)
    figure, (axes,) = panels(["diffuse"], "modulation frequency, MHz", "median velocity error, m/s")
    for bounces, label in ((3, "three bounces"), (1, "direct light")):
        errors = []
        for frequency in frequencies:
            settings = Settings(frequency_mhz=frequency, max_bounces=bounces, samples=lab.samples)
            images = render(box(size=4 * lab.size), settings)
            moving = np.abs(images["TrueVelocity"]) > 1
            errors.append(np.nanmedian(np.abs(velocity(images, settings) - images["TrueVelocity"])[moving]))
        axes.loglog(frequencies, errors, "o-", label=label)
        print(f"  {label}: {np.round(errors, 3)} m/s at {frequencies} MHz")
    legend(figure)
    return figure

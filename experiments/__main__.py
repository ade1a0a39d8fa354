"""Rerun the paper's experiments: python -m experiments [--quick] [NAME ...]"""

from __future__ import annotations

import argparse
from pathlib import Path

import matplotlib

from dtof_blender.tracer import backend

from . import sampling, velocity
from .lab import Lab

EXPERIMENTS = (
    sampling.time_samplers,
    sampling.antithetic_shift,
    sampling.times_per_path,
    sampling.shift_depth,
    sampling.shift_mappings,
    sampling.analytic_bias,
    sampling.area_lamp,
    velocity.doppler_response,
    velocity.estimators,
    velocity.multipath,
)


def main() -> None:
    by_name = {experiment.__name__: experiment for experiment in EXPERIMENTS}
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(by_name)}; all by default")
    parser.add_argument("--quick", action="store_true", help="small and noisy, into out/experiments")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(by_name):
        parser.error(f"there is no experiment {unknown.pop()!r}")
    folder = Path(__file__).parent.parent / (
        "out/experiments" if arguments.quick else "docs/images/experiments"
    )
    folder.mkdir(parents=True, exist_ok=True)
    matplotlib.use("agg")
    backend.activate("llvm")
    lab = Lab(size=20, samples=16) if arguments.quick else Lab(size=48, samples=256)
    for name in arguments.names or by_name:
        print(name, flush=True)
        by_name[name](lab).savefig(folder / f"{name}.png", dpi=80)
    print(f"The plots are in {folder}")


main()

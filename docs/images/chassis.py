"""Draw chassis.png from the folder of results that `daskmom run configs/chassis.toml` writes."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import daskmom as dm

names = "characteristic_modes", "pareto", "optimize_shape", "solve"
modes, front, shape, solution = (dm.open(Path(sys.argv[1]) / f"{name}.zarr") for name in names)

figure = Figure((10, 7), layout="constrained")
panels = figure.subfigures(2, 2).flat
dm.plot.current(modes, frequency=700e6, ax=panels[0])
dm.plot.pareto(front, shape, ax=panels[1])
dm.plot.shape(shape, ax=panels[2])
dm.plot.reflection(solution, ax=panels[3])
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100, pil_kwargs={"optimize": True})

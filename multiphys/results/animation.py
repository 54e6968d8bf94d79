"""An animation of a field over the saved times of a point."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from multiphys.results.scenes import Scenes

_MILLISECONDS = 150
_MOST_FRAMES = 60


def animate(folder: Path, fields: dict[str, Any], name: str, picture: Path) -> None:
    """Write a GIF of the field `name`, with one camera and one colour scale for all times."""
    count = len(fields["times"])
    steps = np.unique(np.linspace(0, count - 1, min(count, _MOST_FRAMES)).astype(int))
    ranges, limits = zip(
        *((s.ranges, s.limits(name)) for s in (Scenes(folder, fields, step) for step in steps)),
        strict=True,
    )
    box, scale = (
        np.stack([np.min(a, 0)[..., 0], np.max(a, 0)[..., 1]], -1) for a in (ranges, limits)
    )
    frames = []
    for step in steps:
        plotter = Scenes(folder, fields, step, box).plotter(name, limits=scale)
        frames.append(Image.fromarray(plotter.screenshot()))
        plotter.close()
    frames[0].save(picture, save_all=True, append_images=frames[1:], duration=_MILLISECONDS, loop=0)

"""Gmsh scripts: typed parameters in, a mesh with named groups out.

Each script also runs alone: `python geometry/teg_module.py --set couples=4 --out teg.msh`.
"""

import importlib
import pkgutil
from typing import Any

from multiphys.mesh.source import Geometry


def generators() -> dict[str, Any]:
    """Return the geometries that a case file can name as its `generator`."""
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
    return {name: member for name, member in Geometry.members().items() if name != "file"}

"""The check that a carried field is within the bounds that its equation implies.

Without sources, a fluid is nowhere colder or hotter than its walls, its inflows and its own past.
Beside a layer that is thinner than a cell, upwinding still breaks that rule locally. Diffusion
that restored it would thicken the layer and overstate heat transfer severalfold, so the overshoot
is reported and left.
"""

import numpy as np

from multiphys import parallel
from multiphys.model.field import Field
from multiphys.physics.equation import Bounded
from multiphys.progress import log

# An excess of this share of the field's range is let pass.
_ALLOWED = 0.05


def check_bounds(field: Field, bounded: Bounded, time: float, transient: bool) -> None:
    """Warn if `field` is well out of bounds."""
    comm, values = field.mesh.comm, field.values[:, 0]
    inside = field.nodes_on(field.mesh.cells(bounded.blocks))
    known = [values[field.nodes_on(place)] for place in bounded.walls]
    known += [field.at_nodes(v, field.nodes_on(at), time)[:, 0] for at, v in bounded.inflows]
    known += [field.history[0].x.array[inside]] * transient
    low, high = parallel.extremes(comm, np.concatenate(known))
    least, most = parallel.extremes(comm, values[inside])
    if (excess := max(low - least, most - high)) > _ALLOWED * (high - low) + field.unknown.floor:
        log.warning(
            "the fluid's %s overshoots by up to %.2g %s where a layer is thinner than a cell; "
            "check the results on a finer mesh",
            field.name,
            excess,
            field.unknown.unit,
        )

"""Parts of a distributed mesh. Each compares by its `key`, which is the same on all ranks."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

# A set of blocks: the connected pieces of the mesh's bodies.
type Blocks = frozenset[int]


@dataclass(frozen=True)
class Faces:
    """A set of facets, as a mask over (owned cell, local facet). An inner facet is marked twice."""

    key: Hashable
    mask: np.ndarray = field(compare=False, repr=False)
    label: str = field(compare=False)

    def __str__(self) -> str:
        return self.label


@dataclass(frozen=True)
class Place:
    """Where to integrate, in the layout that DOLFINx takes.

    A row of `entities` is (cell) for "cell"; (cell, local facet) for "exterior_facet", which
    also serves for one side of an inner facet; and two such pairs for "interior_facet".
    """

    kind: Literal["cell", "exterior_facet", "interior_facet"]
    key: Hashable
    entities: np.ndarray = field(compare=False, repr=False)

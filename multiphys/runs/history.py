"""Outputs over the steps of a transient or of a periodic cycle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from multiphys.results.record import Quantity


@dataclass(frozen=True)
class History:
    """A row for the end of each step, with the time as `t`."""

    rows: Sequence[Mapping[str, Quantity]]

    def __getitem__(self, name: str) -> np.ndarray:
        return np.array([row[name].value for row in self.rows])

    def mean(self, values: np.ndarray) -> float:
        """Return the mean over time, with each value standing for the step that it ends.

        Over a cycle of equal steps this is the trapezoidal rule.
        """
        return float(np.average(values, weights=np.diff(self["t"], prepend=0.0)))

    def statistic(self, name: str, kind: str) -> Quantity:
        """Return the `end`, `mean`, `min`, `max`, `mean_abs` or `rms` of an output."""
        values = self[name]
        found = {
            "end": values[-1],
            "mean": self.mean(values),
            "min": values.min(),
            "max": values.max(),
            "mean_abs": self.mean(np.abs(values)),
            "rms": np.sqrt(self.mean(values**2)),
        }
        return Quantity(float(found[kind]), self.rows[-1][name].unit)

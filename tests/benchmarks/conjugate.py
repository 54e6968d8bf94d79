"""Conjugate heat transfer in a plate-fin channel: beside OpenFOAM, and at a million unknowns."""

import numpy as np

from tests.benchmarks import openfoam
from tests.benchmarks.measure import report, run_apart

STUDY = "plate-fin-channel"
VELOCITIES = (2.0, 1.8, 1.9, 2.1, 2.2)
RISES = {
    "heater_mean_rise": "heater_mean_temperature",
    "heater_max_rise": "heater_max_temperature",
    "outlet_rise": "outlet_temperature",
}


def compared(point):
    found = {name: quantity["value"] for name, quantity in point["quantities"].items()}
    rises = {rise: found[name] - 300.0 for rise, name in RISES.items()}
    return rises | {"pressure_drop": found["pressure_drop"]}


def beside_openfoam():
    """One core each. Our forms are compiled before the clock starts, as OpenFOAM's code is."""
    if not openfoam.available():
        print("OpenFOAM is missing; on Debian, install the package openfoam")
        return False
    converged = compared(run_apart(1, STUDY, "--set=refinement=7")[2][0])

    def error(values):
        return 100 * max(abs(values[name] / converged[name] - 1) for name in converged)

    sweep = "--sweep=velocity=" + ",".join(f"{velocity} m/s" for velocity in VELOCITIES)
    points = run_apart(1, STUDY, "--resolution=coarse", sweep)[2]
    peer = openfoam.run(openfoam.ONE_PERCENT, VELOCITIES)
    ours = np.median([point["solver"]["seconds"] for point in points[1:]])
    theirs = np.median(peer.solve_seconds[1:])
    print(f"sweep point: multiphys {ours:.3f} s, OpenFOAM {theirs:.3f} s")
    met = report("our error in %", error(compared(points[0])), at_most=1)
    met &= report("its error in %", error(peer.values[0]), at_most=1)
    met &= report("times faster per sweep point", theirs / ours, at_least=3)

    ours, _, (point,) = run_apart(1, STUDY, "--resolution=coarse")
    peer = openfoam.run(openfoam.TIGHT, VELOCITIES[:1])
    theirs = peer.meshing_seconds + peer.solve_seconds[0]
    inside = point["solver"]["seconds"]
    print(
        f"whole process: multiphys {ours:.2f} s ({inside:.2f} s at work), OpenFOAM {theirs:.2f} s"
    )
    met &= report("our error in %", error(compared(point)), at_most=0.3)
    met &= report("its error in %", error(peer.values[0]), at_most=0.3)
    return met & report("times faster as a process", theirs / ours, at_least=10)


def million_unknowns():
    """Equal-order elements and Krylov solvers on two ranks."""
    seconds, peak, (point,) = run_apart(2, STUDY, "--set=degree=1", "--set=refinement=26")
    print(f"{seconds:.0f} s, {point['solver']}\n{compared(point)}")
    met = report("millions of unknowns", point["solver"]["unknowns"] / 1e6, at_least=1)
    return met & report("GB on both ranks", peak, at_most=8)

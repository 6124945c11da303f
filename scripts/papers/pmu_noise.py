"""How PMU noise carries into a power flow that is solved area by area.

    python -m scripts.papers.pmu_noise [CASE ...]

Injections are exact. Each boundary phasor and each tie line's current is read once, with its own noise.
"""

import argparse
from collections.abc import Iterator

import numpy as np

import areacast
from areacast.benchmark.flow_timing import SolvedHours
from areas.powerflow.subsystem import References, Subsystem
from cases.arrays import Complexes, Floats
from coordinator.planning.plan import Plan, make_plan
from scripts.figures.markdown import print_table

MAGNITUDE_NOISE, ANGLE_NOISE = 1e-3, 5e-4
HOURS = 1000
METHODS: dict[str, tuple[References, bool]] = {
    "One reference, flows from voltages": ("one", False),
    "One reference, measured currents": ("one", True),
    "All boundary buses held": ("all", False),
}


def read(phasors: Complexes, scale: float, seed: int) -> Complexes:
    magnitude, angle = scale * np.random.default_rng(seed).normal(size=(2, *phasors.shape))
    return np.asarray(phasors * (1 + MAGNITUDE_NOISE * magnitude) * np.exp(1j * ANGLE_NOISE * angle))


def errors(
    series: SolvedHours, plan: Plan, scale: float, references: References, with_currents: bool
) -> Floats:
    """(hours, nodes) the size of each phasor's error; NaN where its area did not converge."""
    network, boundary = plan.network, plan.boundary_nodes
    seen = np.tile(network.voltage, (len(series.voltage), 1))
    seen[:, boundary] = read(series.voltage[:, boundary], scale, seed=0)
    currents = read(
        np.array([series.voltage @ network.branch_matrix(end).T for end in (0, 1)]), scale, seed=1
    )
    found = np.empty_like(seen)
    for area in range(plan.areas):
        nodes, own, branches = plan.part(area)
        subsystem = Subsystem(network.part(nodes, branches), own, references)
        ties = branches[subsystem.ties]
        from_here = plan.node_area[network.ends[ties, 0]] == area
        current = np.where(from_here, currents[0][:, ties], currents[1][:, ties])
        readings = series.injection[:, nodes[:own]], seen[:, nodes], current if with_currents else None
        found[:, nodes[:own]] = subsystem.solve(*readings, fallback=False).voltage[:, :own]
    return np.asarray(abs(found - series.voltage))


def cell(error: Floats) -> str:
    unsolved = np.isnan(error).any(axis=1).mean()
    return f"{np.nanmean(error):.1e} / {np.nanmax(error):.1e}" + (
        f" ({unsolved:.1%} fail)" if unsolved else ""
    )


def rows(cases: list[str]) -> Iterator[list[object]]:
    for name in cases:
        grid = areacast.load_case(name)
        series, plan = SolvedHours(grid, HOURS), make_plan(grid)
        for scale in (0, 0.1, 1):
            cells = [cell(errors(series, plan, scale, *method)) for method in METHODS.values()]
            yield [name, plan.areas, f"× {scale}", *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["case118", "case300"])
    print_table(["Case", "Areas", "Noise", *METHODS], rows(parser.parse_args().cases))


if __name__ == "__main__":
    main()

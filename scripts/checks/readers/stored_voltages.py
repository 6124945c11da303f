"""How far the power flow of each grid file in a folder is from the voltages that the file has stored.

python -m scripts.checks.readers.stored_voltages FOLDER
"""

import argparse
from pathlib import Path

import numpy as np

import areacast
from cases.grid import Grid
from cases.grids.equipment.stored import stored_voltage_distance
from scripts.figures.markdown import print_table


def distance_pu(grid: Grid, q_limits: bool) -> str:
    flow = areacast.power_flow(grid, q_limits=q_limits)
    if not flow.converged.all():
        return "diverges"
    at_nodes, buses = np.full(grid.network.nodes, np.nan, complex), grid.supplied_buses
    at_nodes[grid.node[buses]] = (flow.vm_pu[0] * np.exp(1j * np.radians(flow.va_deg[0])))[buses]
    difference = stored_voltage_distance(grid, at_nodes)
    return "a flat start" if difference is None else f"{np.nanmax(abs(difference)):.0e}"


def row(path: Path) -> list[object]:
    grid = areacast.load_case(path)
    return [f"`{path.name}`", f"{len(grid.bus_ids):,}", distance_pu(grid, False), distance_pu(grid, True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    files = sorted(parser.parse_args().folder.iterdir(), key=lambda path: path.name.lower())
    print_table(["File", "Buses", "Distance, pu", "With `--q-limits`"], map(row, files))


if __name__ == "__main__":
    main()

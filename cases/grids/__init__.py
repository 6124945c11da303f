"""Readers of grids: the bundled cases, MATPOWER and pandapower."""

"""PowSyBl's Open Load Flow as a reference, with one slack and no controls but the generators'."""

import numpy as np
import pypowsybl

import areacast


def solve_in_powsybl(network, slack_bus, q_limits=False):
    """`slack_bus` is an id in the bus-breaker view. Return the phasors by those ids, in per unit."""
    slack = network.get_bus_breaker_view_buses().bus_id[slack_bus]
    parameters = pypowsybl.loadflow.Parameters(
        voltage_init_mode=pypowsybl.loadflow.VoltageInitMode.DC_VALUES,
        distributed_slack=False,
        use_reactive_limits=q_limits,
        read_slack_bus=False,
        write_slack_bus=False,
        provider_parameters={
            "slackBusSelectionMode": "NAME",
            "slackBusesIds": slack,
            "newtonRaphsonConvEpsPerEq": "1e-9",
        },
    )
    assert pypowsybl.loadflow.run_ac(network, parameters)[0].status.name == "CONVERGED"
    buses = network.get_bus_breaker_view_buses()
    nominal_kv = buses.voltage_level_id.map(network.get_voltage_levels().nominal_v)
    return buses.v_mag / nominal_kv * np.exp(1j * np.radians(buses.v_angle - buses.v_angle[slack_bus]))


def phasors(grid, **options):
    flow = areacast.power_flow(grid, **options)
    assert flow.converged.all()
    return np.squeeze(flow.vm_pu * np.exp(1j * np.radians(flow.va_deg)))

"""The 33-bus feeder of Baran and Wu, as pandapower has it, with a generator for each owner."""

import copy
from functools import cache

import pandapower
from pandapower.networks import case33bw


def solve(settings, buses):
    """What the feeder's operator sees, given each owner's P in MW and Q in Mvar, and the bus of each."""
    net = copy.deepcopy(_feeder())
    for owner, bus in buses.items():
        pandapower.create_sgen(net, bus, p_mw=settings[owner]["p"], q_mvar=settings[owner]["q"])
    pandapower.runpp(net, numba=False)
    return {
        "losses": 1000 * net.res_line.pl_mw.sum(),
        "import": net.res_ext_grid.p_mw.sum(),
        "voltage": net.res_bus.vm_pu.min(),
    }


@cache
def _feeder():
    return case33bw()

"""An isothermal plug-flow ethane cracker, simulated with Cantera.

GRI-Mech 3.0 is a combustion mechanism, so this is a fair black box and no plant design.
"""

import cantera as ct

PRESSURE = 2e5  # Pa
INLET_TEMPERATURE = 450.0  # K
CROSS_SECTION = 1e-4  # m2
STEAM = 0.3  # kg per kg of ethane


def evaluate(feed: float, temperature: float, litres: float) -> dict[str, float]:
    """Crack `feed` kg/h of ethane at `temperature` K. Ethylene is in kg/h and the heat duty in kW."""
    flow = feed * (1 + STEAM) / 3600  # kg/s
    gas = ct.Solution("gri30.yaml", transport_model=None)  # mutable, so each run has its own
    gas.TPY = INLET_TEMPERATURE, PRESSURE, {"C2H6": 1, "H2O": STEAM}
    inlet_enthalpy = gas.enthalpy_mass

    gas.TP = temperature, PRESSURE
    tube = ct.FlowReactor(gas, energy="off", clone=False)
    tube.area = CROSS_SECTION
    tube.mass_flow_rate = flow
    ct.ReactorNet([tube]).advance(litres / 1000 / CROSS_SECTION)  # to the outlet, in m

    outlet = tube.phase
    return {
        "ethylene": float(flow * 3600 * outlet["C2H4"].Y[0]),
        "duty": flow * (outlet.enthalpy_mass - inlet_enthalpy) / 1000,
    }

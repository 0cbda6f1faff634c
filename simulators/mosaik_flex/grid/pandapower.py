"""The same grid, calculated by mosaik-pandapower-2."""

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.grid import entities
from mosaik_flex.grid.simulator import GridSimulator, Solver
from mosaik_flex.network.case import Case
from mosaik_flex.network.elements import Net

__all__ = ["Simulator"]

_COLUMNS = {
    entities.P.name: "p_mw",
    entities.Q.name: "q_mvar",
    entities.VM.name: "vm_pu",
    entities.VA.name: "va_degree",
    entities.CURRENT.name: "i_ka",
    entities.LOADING.name: "loading_percent",
}


class Simulator(GridSimulator):
    """A power flow on mosaik-pandapower-2, with background profiles and transformers."""

    def make_solver(self, net: Net, parts: dict[str, slice]) -> Solver:
        return _Solver(net, parts)


class _Solver:
    """Steps mosaik-pandapower-2's simulator. A subclass would import it before connecting."""

    def __init__(self, net: Net, parts: dict[str, slice]) -> None:
        import mosaik_components.pandapower

        self._net, self._parts = net, parts
        self._rows = {element.table: net[element.table].index for element in entities.ELEMENTS}
        self._buses = [f"Bus-{index}" for index in net.bus.index]
        self._fed = np.zeros((2, len(net.bus)))
        self._inner = mosaik_components.pandapower.Simulator()
        self._inner.init("pandapower", 1.0)
        self._inner.create(1, "Grid", net=net)
        self._inner.setup_done()
        # pandapower averages the voltage dependence over a bus's loads, so the one added for the
        # inputs would weaken it. They enter through the added static generators.
        net.load = net.load.drop(self._inner.bus_auto_elements["load"])
        if net.load.filter(regex="^const_").any(axis=None):
            # The NaN voltage of a load without supply would spoil the powers of all later buses.
            live = net.bus.index[Case(net).node >= 0]
            dead = ~net.load.bus.isin(live)
            net.load["bus"] = net.load.bus.mask(dead, live[0])
            net.load["in_service"] &= ~dead

    def solve(self, background: Floats, demand: Floats) -> bool:
        from pandapower import LoadflowNotConverged

        for name, part in self._parts.items():
            table = self._net[name]
            for column, values in zip(("p_mw", "q_mvar"), background[:, part], strict=True):
                if len(values) and column in table:
                    # The rows beyond are those that mosaik-pandapower-2 adds for the inputs.
                    table[column] = np.append(values, table[column].to_numpy()[len(values) :])
        inputs = {
            self._buses[bus]: {
                entities.P_GEN.name: {"all": -demand[0, bus]},
                entities.Q_GEN.name: {"all": -demand[1, bus]},
            }
            for bus in np.flatnonzero((demand != self._fed).any(axis=0))
        }
        self._fed = demand
        try:
            self._inner.step(0, inputs, 0)
        except LoadflowNotConverged:
            return False
        except Exception as error:
            raise InputError(
                f"pandapower cannot calculate the network ({type(error).__name__}: {error}). "
                f"Check its saved options: {self._net.user_pf_options}."
            ) from error
        return True

    def result(self, table: str, attribute: str) -> Floats:
        column = self._net[f"res_{table}"][_COLUMNS[attribute]]
        return column.reindex(self._rows[table]).to_numpy(np.float64)


if __name__ == "__main__":
    Simulator.serve()

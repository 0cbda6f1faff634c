from mosaik_flex.grid import Simulator

Simulator.serve()

from mosaik_flex.grid_operator import Simulator

Simulator.serve()

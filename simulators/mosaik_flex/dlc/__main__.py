from mosaik_flex.dlc import Simulator

Simulator.serve()

from mosaik_flex.recorder import Simulator

Simulator.serve()

from mosaik_flex.surrogate import Simulator

Simulator.serve()

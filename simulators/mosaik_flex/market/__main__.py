from mosaik_flex.market import Simulator

Simulator.serve()

from mosaik_flex.load_shift import Simulator

Simulator.serve()

from mosaik_flex.assessor import Simulator

Simulator.serve()

from mosaik_flex.ev_site import Simulator

Simulator.serve()

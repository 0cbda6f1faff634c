"""Any mosaik simulator in a study: its start, entities, connections and figures."""

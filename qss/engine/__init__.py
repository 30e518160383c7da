"""Run a batch of shots through the graph with the faults it is given. Knows no statistics."""

"""From a scenario to a result: the nodes, the simulator, and what a run leaves behind."""

"""Private: the simulator and the propagation models."""

"""The network, the load on it, and the monitor that finds how much of that load is cut."""

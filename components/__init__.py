"""One asset's life as a SimPy process: states, distributions, failure modes and conditions."""

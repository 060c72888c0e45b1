"""Correlations, currents, exact samples and simulated runs."""

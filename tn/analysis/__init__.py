"""Comparisons, studies, correlations and simulation, written once for any process."""

"""Pictures of the networks and of results. They need Matplotlib, the extra ``plot``.

Each function draws on the axes given as `ax`, or on a new figure, and returns the axes.
"""

from tn.plot.chains import density_profile, phase_diagram
from tn.plot.curves import correlation_profile, spacetime, truncation
from tn.plot.diagrams import corner, ring, vertex_configurations
from tn.plot.pairing_lines import multiline_queue

__all__ = [
    "corner",
    "correlation_profile",
    "density_profile",
    "multiline_queue",
    "phase_diagram",
    "ring",
    "spacetime",
    "truncation",
    "vertex_configurations",
]

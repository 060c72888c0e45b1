"""The ASEP polynomials F and the Macdonald polynomials E and P, from the twisted ring network.

The conventions are SageMath's. F is that of Corteel, Mandelshtam and Williams, arXiv:1811.01024.
"""

from tn.macdonald.families import E, F, P, family
from tn.macdonald.polynomial import Polynomial

__all__ = ["E", "F", "P", "Polynomial", "family"]

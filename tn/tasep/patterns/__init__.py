"""The probabilities of patterns on a ring, which the ASEP shares."""

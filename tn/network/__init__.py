"""The corner and the ring as networks: dense ones for quimb, and lines for the sparse engine."""

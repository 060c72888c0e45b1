"""The tuned engine: a ring of sparse site tensors that absorbs one Fock line at a time."""

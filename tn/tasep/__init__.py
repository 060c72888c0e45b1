"""The multispecies TASEP on a ring: its networks, weights, tables and samples."""

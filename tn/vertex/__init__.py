"""The one vertex table, corner geometry and oscillator behind every form of the network."""

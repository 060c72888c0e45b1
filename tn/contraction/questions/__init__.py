"""What a network can be asked beyond its sum: marginals, samples and its largest term."""

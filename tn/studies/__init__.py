"""Reports that set results side by side: methods against each other, and truncations."""

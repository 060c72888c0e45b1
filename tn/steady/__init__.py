"""The weight of one configuration, by each method."""

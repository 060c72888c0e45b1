"""The sparse engine: any network, from nothing but its entries and indices."""

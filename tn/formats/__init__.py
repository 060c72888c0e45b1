"""Reading files of configurations, and writing records."""

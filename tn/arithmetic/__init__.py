"""The number types: how each is bounded, put into lanes, rebuilt, stored and printed."""

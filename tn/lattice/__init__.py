"""The one vertex table and the one corner geometry behind every form of the network."""

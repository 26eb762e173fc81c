"""Running small networks, and their weights."""

"""Warm-started maximum flow on any directed network. The public names are in `segflow.flow`."""

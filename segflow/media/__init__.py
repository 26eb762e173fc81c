"""Files to arrays and back. Internal: see `segflow` for the public names."""

"""The browser page for making and correcting seeds, and its server. Internal: use `segflow paint`."""

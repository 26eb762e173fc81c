"""How well masks match true ones."""

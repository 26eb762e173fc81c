"""Tools for pictures, none of which has a memory: windows, filters, motion, matching and the forest."""

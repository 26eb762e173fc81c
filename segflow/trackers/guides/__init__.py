"""A guide says where an object is, how large, and whether it is there at all."""

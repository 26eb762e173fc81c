"""A file for each kind of result. All are made from the source and the masks, and cut nothing."""

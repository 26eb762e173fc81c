"""`track`: Boykov and Jolly's energy, with a cost per pixel that follows the object. See `tracker`."""

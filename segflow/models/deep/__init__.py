"""`deep`: `track`, with the features of a pretrained network as one more source of evidence."""

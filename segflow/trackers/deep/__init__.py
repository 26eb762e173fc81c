"""`deep`: `track`, with pretrained networks as further sources of evidence."""

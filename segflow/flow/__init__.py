"""Maximum flows and minimum cuts, with no notion of an image."""

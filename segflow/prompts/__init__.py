"""What a person's marks say about one frame."""

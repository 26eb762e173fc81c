"""Cut objects out of video with exact, warm-started minimum cuts."""

__version__ = "0.1.0"

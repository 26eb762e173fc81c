"""Fitted parameters, as plain arrays. `benchmarks.accuracy.fit_marks` writes them."""

"""The parameters of the U-Nets, as `benchmarks.accuracy.fit_judge` writes them."""

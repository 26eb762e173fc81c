"""Writing results: pictures, tables, and the run folder that holds them."""

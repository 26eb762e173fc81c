"""All that makes the shipped weights. `python -m training --help` says how."""

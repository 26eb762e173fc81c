"""The pipeline between files: one resumable run, and batches of them. Internal."""

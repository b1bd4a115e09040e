"""The report, the result document, the checkpoint, and one module for each file format."""

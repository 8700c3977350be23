"""The commands beside the pipeline, `tablets simulate` and `tablets system`, with their own pages."""

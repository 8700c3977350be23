"""A synthetic fleet whose true lives are known, and whose figures land near the published ones."""

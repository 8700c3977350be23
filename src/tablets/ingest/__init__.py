"""Raw files into typed tables."""

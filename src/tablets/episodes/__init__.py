"""Clean tables into lives."""

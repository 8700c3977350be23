"""The means of declaring a stored table, and the tables that belong to no analysis."""

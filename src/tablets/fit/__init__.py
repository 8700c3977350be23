"""Lives into tidy result tables."""

"""Typed tables into clean ones; each row is kept or set aside with its reason."""

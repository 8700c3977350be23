"""Estimators: arrays in, frozen dataclasses out. Nothing here knows of files, config or tablets."""

"""Workbooks with serials. They go to data/lists, and never to reports."""

"""tablets simulate intervals, and tablets simulate inspections."""

import typer

commands = typer.Typer()

"""tablets system."""

import typer

commands = typer.Typer()

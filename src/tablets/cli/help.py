"""The help pages."""


def examples(*commands: str) -> str:
    """A command's `epilog`: whole command lines, which are the same in every language."""
    return "\n\n".join(commands)

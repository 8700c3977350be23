"""How long work tells the user of itself."""


class Listener:
    """Hears of progress and warnings. This one is silent; the terminal's shows them."""

    def step(self, label: str, done: int | None = None, total: int | None = None) -> None:
        """Say what is being worked on now."""

    def warn(self, message: str) -> None:
        """Say something that the user should know but that does not stop the work."""

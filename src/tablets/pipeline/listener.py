"""How long work tells the user of itself."""


class Listener:
    """Hears of progress and warnings. This one is silent; the terminal's shows them."""

    def step(self, label: str, done: int | None = None, total: int | None = None) -> None:
        """Say what is being worked on now."""

    def warn(self, message: str) -> None:
        """Say something that the user should know but that does not stop the work."""


class Recorder(Listener):
    """Passes everything on to another listener, and keeps the warnings."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self.warnings: list[str] = []

    def step(self, label: str, done: int | None = None, total: int | None = None) -> None:
        """Pass the step on."""
        self._listener.step(label, done, total)

    def warn(self, message: str) -> None:
        """Keep the warning, and pass it on."""
        self.warnings.append(message)
        self._listener.warn(message)

"""A line on the terminal that says what is being done, once the work has gone on for a while."""

import threading
import time

_PATIENCE = 0.5  # seconds
_REFRESH = 0.1


class Spinner:
    def __init__(self) -> None:
        self.activity = ""
        self._stopped = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        self._stopped.clear()
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Returns once the line is wiped."""
        self._stopped.set()
        if self._thread is not None:
            self._thread.join()
        self._thread, self.activity = None, ""

    def _spin(self) -> None:
        # The wait starts with the first activity, so a quick query shows nothing however slow the imports are.
        while not self.activity:
            if self._stopped.wait(_REFRESH):
                return
        began = time.monotonic()
        if self._stopped.wait(_PATIENCE):
            return
        from rich.console import Console
        from rich.live import Live
        from rich.spinner import Spinner as Dots
        from rich.text import Text

        console = Console(stderr=True)
        dots = Dots("dots" if console.encoding.startswith("utf") else "line")
        with Live(
            dots, console=console, transient=True, auto_refresh=False, redirect_stdout=False, redirect_stderr=False
        ) as live:
            while not self._stopped.is_set():
                dots.update(text=Text(f"{self.activity}… {time.monotonic() - began:.0f} s"))
                live.refresh()
                self._stopped.wait(_REFRESH)

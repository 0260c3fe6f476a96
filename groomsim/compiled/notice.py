"""Tells the user that code is being compiled, and what to do if the result cannot be kept."""

import atexit
import shutil
import sys
import tempfile
from pathlib import Path

from numba.core import event

_KEPT = "Compiling loops that have not been used before. This adds up to a minute, once."
_NOT_KEPT = (
    "Compiling loops. No folder for the result is writable, so every run will do it "
    "again: set NUMBA_CACHE_DIR to one that is."
)


class Notice(event.Listener):
    """Says that code is being compiled: once, however many processes a study has.

    numba calls `on_start` for each function that it does not find in the cache.
    """

    def __init__(self) -> None:
        self.is_kept = True
        self._said = False
        self._token: Path | None = None

    def on_start(self, compiling: event.Event) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("groomsim.") and not self._said:
            self._said = True
            if self._is_first():
                over_the_progress_bar = "\r\x1b[K" if sys.stderr.isatty() else ""
                message = _KEPT if self.is_kept else _NOT_KEPT
                print(over_the_progress_bar + message, file=sys.stderr, flush=True)

    def on_end(self, compiling: event.Event) -> None:
        pass

    def say_not_kept(self) -> None:
        """Give the remedy, once, when the cache's folder turns out to be full or read-only."""
        if self.is_kept:
            self.is_kept = False
            print(_NOT_KEPT, file=sys.stderr, flush=True)

    def token(self) -> Path:
        """Return a path for workers to `share`. The first to create the file prints the notice."""
        if self._token is None:
            self._token = Path(tempfile.mkdtemp(prefix="groomsim-"), "compiling")
            atexit.register(shutil.rmtree, self._token.parent, ignore_errors=True)
            if self._said:
                self._token.touch()
        return self._token

    def share(self, token: Path) -> None:
        self._token = token

    def _is_first(self) -> bool:
        try:
            if self._token:
                self._token.touch(exist_ok=False)
        except OSError:
            return False
        return True


notice = Notice()
event.register("numba:compile", notice)

"""Ctrl-C: stopping promptly, even inside compiled code, and saying how to go on."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress

from groomsim.cli.progress import say

INTERRUPTED = 130
_GRACE_SECONDS = 3
_CLEAR_PROGRESS_BAR = "\r\x1b[K\x1b[?25h"  # erases the line, and shows the cursor again


class CtrlC:
    """What to tell a user who interrupts. A command that saves as it goes replaces `advice`."""

    def __init__(self) -> None:
        self.advice: Callable[[], str] = lambda: "Run the same command to start again."
        self._first = threading.Lock()

    def explain(self) -> None:
        """Print the advice, once, though two threads may ask."""
        if self._first.acquire(blocking=False):
            if sys.stderr.isatty():
                os.write(2, _CLEAR_PROGRESS_BAR.encode())
            say(f"Interrupted. {self.advice()}")


@contextmanager
def handling_ctrl_c() -> Iterator[CtrlC]:
    """Explain an interruption, and end the process if it has not ended itself within seconds.

    Python raises `KeyboardInterrupt` only between its own instructions, so a solver can delay it
    for ever. Ending abruptly is safe, because every file is written whole or not at all.
    """
    ctrl_c, was_pressed = CtrlC(), Future[bool]()
    receiver, sender = socket.socketpair()
    sender.setblocking(False)

    def watch() -> None:
        with receiver:
            was_pressed.set_result(bytes([signal.SIGINT]) in iter(lambda: receiver.recv(1), b""))
        if was_pressed.result():
            time.sleep(_GRACE_SECONDS)
            try:
                ctrl_c.explain()
            finally:
                os._exit(INTERRUPTED)

    threading.Thread(target=watch, daemon=True).start()
    previous = signal.set_wakeup_fd(sender.fileno())  # each signal's number is written to it
    try:
        try:
            yield ctrl_c
        finally:
            signal.set_wakeup_fd(previous)
            with sender, suppress(OSError):
                sender.shutdown(socket.SHUT_WR)
    except BaseException as error:
        # typer turns KeyboardInterrupt into an exit code, and compiled code into other errors.
        code = error.code if isinstance(error, SystemExit) else None
        if code == INTERRUPTED or (code != 0 and was_pressed.result()):
            ctrl_c.explain()
            sys.exit(INTERRUPTED)
        raise

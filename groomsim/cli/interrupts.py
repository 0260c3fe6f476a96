"""Making Ctrl-C work even while a solver keeps Python from hearing it."""

import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = 130
_GRACE_SECONDS = 3


@contextmanager
def prompt_interrupts() -> Iterator[None]:
    """End the process if it has not ended itself soon after Ctrl-C. All files are written whole."""
    listener, bell = socket.socketpair()
    bell.setblocking(False)

    def watch() -> None:
        with listener:
            while heard := listener.recv(1):
                if heard[0] == signal.SIGINT:
                    time.sleep(_GRACE_SECONDS)
                    os._exit(INTERRUPTED)

    threading.Thread(target=watch, daemon=True).start()
    previous = signal.set_wakeup_fd(bell.fileno())
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        bell.close()

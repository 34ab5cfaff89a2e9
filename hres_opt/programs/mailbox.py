"""Messages to and from MATLAB, through three files in a scratch folder.

`matlab -batch` promises no standard input, and files need neither Java nor a port.

    message    A count, and then so many doubles. The two sides write it in turn.
    turn       One byte: M or P, for whether MATLAB or Python is to read the message. It is written
               once the message is whole.
    heartbeat  One byte, which Python keeps changing. MATLAB gives up when that stops for two
               minutes, or at once if the file is gone.

The files are overwritten in place, since making a file costs far more than writing one.
mfiles/hres_opt_exchange.m is the other side.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import cycle
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Stream = NDArray[np.float64]

_BEAT_S = 0.25
_SHORTEST_SLEEP_S, _LONGEST_SLEEP_S = 0.00005, 0.01


class Mailbox:
    def __init__(self, folder: Path) -> None:
        self.folder, self._closed = folder, threading.Event()
        self._message, self._turn = (
            (folder / name).open("r+b", buffering=0) for name in ("message", "turn")
        )
        threading.Thread(target=self._beat, daemon=True).start()

    @staticmethod
    def make_files(folder: Path) -> None:
        for name in ("message", "turn", "heartbeat"):
            (folder / name).write_bytes(b"-")

    def send(self, stream: Stream) -> None:
        unwritten = memoryview(np.append(len(stream), stream).tobytes())
        self._message.seek(0)
        while unwritten:
            unwritten = unwritten[self._message.write(unwritten) :]
        self._turn.seek(0)
        self._turn.write(b"M")

    def receive(self, check: Callable[[], None]) -> Stream:
        """Wait for MATLAB's message, until `check` raises."""
        started = time.monotonic()
        while not self._is_our_turn():
            check()
            time.sleep(min(_SHORTEST_SLEEP_S + (time.monotonic() - started) / 10, _LONGEST_SLEEP_S))
        self._message.seek(0)
        (count,) = np.fromfile(self._message, count=1)
        return np.fromfile(self._message, count=int(count))

    def close(self) -> None:
        self._closed.set()
        self._message.close()
        self._turn.close()

    def _is_our_turn(self) -> bool:
        self._turn.seek(0)
        return self._turn.read(1) == b"P"

    def _beat(self) -> None:
        for beat in cycle(range(256)):
            if self._closed.wait(_BEAT_S):
                return
            # A virus scanner may hold it for a moment.
            with suppress(OSError), (self.folder / "heartbeat").open("r+b") as file:
                file.write(bytes([beat]))

"""A stand-in for KrakenSDR Suite. Like the real one, it drops a client that is slow."""

import json
import socket
import struct
import threading
import time
from contextlib import suppress

import numpy as np
from air import RATE, noise, steering

SNAPSHOTS = 16384


def _pair_of_ports():
    while True:
        data = socket.create_server(("127.0.0.1", 0))
        with suppress(OSError, OverflowError):
            return data, socket.create_server(("127.0.0.1", data.getsockname()[1] + 1))
        data.close()


class Suite:
    """A source at 70°. While it calibrates, its noise source looks like one at 200°."""

    def __init__(self, pace=0.25):
        self.frequency_hz, self.gain_db, self.spread_hz, self.dropped = 433e6, -1.0, 0.0, 0
        self._period_s, self._ready_s = SNAPSHOTS / RATE / pace, time.monotonic() + 0.3
        self._data, self._control = _pair_of_ports()
        self.port = self._data.getsockname()[1]
        self.source, self._clients, self._open = f"kraken2:127.0.0.1:{self.port}", [], True
        for work in (self._accept, self._send, self._obey):
            threading.Thread(target=work, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._open = False
        for link in (self._data, self._control, *self._clients):
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)
            link.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client = self._data.accept()[0]
                client.setblocking(False)
                self._clients.append(client)

    def _send(self):
        rng = np.random.default_rng(0)
        waves = [
            steering(at) * noise(rng, SNAPSHOTS) + 0.1 * noise(rng, 5, SNAPSHOTS)
            for at in (200, 70)
        ]
        bodies = [np.rint(128 + 25 * x.view(float)).astype(np.uint8).tobytes() for x in waves]
        while self._open:
            ready = time.monotonic() > self._ready_s
            head = struct.pack(
                ">4s7I", b"MCHQ", 5, SNAPSHOTS, 4 if ready else 5, not ready, 0, 0, 0
            )
            tuners = np.array(
                [[self.frequency_hz + k * self.spread_hz, self.gain_db] for k in range(5)], "<f4"
            )
            packet = head + tuners.tobytes() + bodies[ready]
            for client in self._clients.copy():
                try:
                    whole = client.send(packet) == len(packet)
                except OSError as error:
                    whole = not isinstance(error, BlockingIOError)
                if not whole:
                    self.dropped += 1
                    self._clients.remove(client)
                    client.close()
            time.sleep(self._period_s)

    def cut_short(self):
        for client in self._clients.copy():
            self._clients.remove(client)
            client.send(b"MCHQ\0\0")
            client.close()

    def _obey(self):
        while self._open:
            with suppress(OSError), self._control.accept()[0] as link, link.makefile("rb") as lines:
                settings = {
                    "center_freq": self.frequency_hz,
                    "gain": self.gain_db,
                    "sample_rate": RATE,
                }
                link.sendall(json.dumps({"settings": settings}).encode() + b"\n")
                for command in map(json.loads, lines):
                    answer = {"status": "error", "message": "out of range"}
                    if command.get("frequency", 0) < 1766e6:
                        answer, self._ready_s = {"status": "success"}, time.monotonic() + 0.5
                        self.frequency_hz = command.get("frequency", self.frequency_hz)
                        self.gain_db = command.get("gain", self.gain_db)
                    link.sendall(json.dumps(answer).encode() + b"\n")

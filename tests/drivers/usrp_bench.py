"""Runs a gsk command on each node of a testbed, with `usrp_device.cpp` and the simulated air as its radio.

    usrp_bench.py FOLDER SNR_DB COMMAND [OPTIONS]

The SNR is that at the default transmit gain. The air waits for a node that has begun to send, so the result
does not depend on the speed of the computer.
"""

import os
import select
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from air_rig import steady_air
from gnuradio.gsk.phy.frame import frame_for
from gnuradio.gsk.phy.models.fading import Channel
from gnuradio.gsk.phy.signals import Burst, promise
from gnuradio.gsk.runtime.config import load_config

HEAD = struct.Struct("qq")
BACK_OFF_DB = 89.75 - 67
PATIENCE_SECONDS = 5


class Radio:
    """One device while it streams. Its clock starts from 0."""

    def __init__(self, wire, greeting):
        self.wire, self.ticket, self.origin = wire, greeting.ticket, greeting.end
        self.bursts, self.sent_until, self.now, self.is_open = [], None, 0, True
        self.changed = threading.Condition()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self):
        with suppress(OSError, struct.error, ValueError), self.wire.makefile("rb") as file:
            while True:
                start, count = HEAD.unpack(file.read(HEAD.size))
                samples = np.frombuffer(file.read(8 * count), np.complex64, count)
                with self.changed:
                    self.bursts.append(Burst(self.origin + start, samples))
                    self.sent_until = start
                    self.changed.notify()
        with self.changed:
            self.is_open = False
            self.changed.notify()

    def take(self, span):
        """Its bursts, once those of the next `span` samples are there."""
        with self.changed:
            if not self.changed.wait_for(
                lambda: not self.is_open or self.sent_until is None or self.sent_until >= self.now + span,
                PATIENCE_SECONDS,
            ):
                self.sent_until = None
            bursts, self.bursts = self.bursts, []
        return bursts

    def give(self, chunk):
        self.now = chunk.end - self.origin
        with suppress(OSError):
            self.wire.sendall(HEAD.pack(chunk.start - self.origin, len(chunk.samples)))
            self.wire.sendall(chunk.samples.data)


def main(folder, snr_db, command, *options):
    os.chdir(folder)
    frame = frame_for(load_config("node1.toml").settings, hardware=True)
    channel = Channel(float(snr_db) + BACK_OFF_DB, room="office", pipeline_delay=67)
    air = steady_air(
        frame, channel, whole=True, level_dbfs=float(snr_db) - 36, carrier_leak_db=-58, overflow_rate=1e-3
    )
    doors = {socket.create_server(f"B{node}", family=socket.AF_UNIX): node for node in frame.topology.nodes}
    environment = os.environ | {"BENCH": ".", "LD_PRELOAD": str(Path("usrp_device.so").resolve())}
    gsk = Path(sys.executable).with_name("gsk")
    processes = [
        subprocess.Popen([gsk, command, f"node{node}.toml", *options], env=environment)
        for node in doors.values()
    ]
    radios, deadline = {}, time.monotonic() + 350
    while any(each.poll() is None for each in processes) and time.monotonic() < deadline:
        for door in select.select(doors, [], [], 0 if radios else 0.1)[0]:
            radios[doors[door]] = Radio(door.accept()[0], air.join(doors[door]))
        for node, radio in list(radios.items()):
            for burst in [
                *radio.take(frame.schedule.step * frame.schedule.period),
                promise(2**62, radio.ticket),
            ]:
                air.submit(node, burst)
            if not radio.is_open:
                air.leave(node)
                radios.pop(node).wire.close()
        for node, chunks in air.step().items() if radios else ():
            for chunk in chunks:
                radios[node].give(chunk)
    for each in processes:
        each.kill()
    for name in map("B{}".format, doors.values()):
        Path(name).unlink()
    return max(abs(each.wait()) for each in processes)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

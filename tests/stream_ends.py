"""Blocks that put given bursts or chunks on a stream, and take chunks off one."""

import dataclasses
import threading
from contextlib import contextmanager

import numpy as np
from gnuradio import gr
from gnuradio.gsk.blocks.streams import ChunkReader, StreamWriter


class Feed(gr.sync_block):
    """Idles when it has nothing left, as a transmitter does."""

    def __init__(self, sample_rate, pieces=()):
        gr.sync_block.__init__(self, "feed", None, [np.complex64])
        self.writer = StreamWriter(sample_rate)
        self.writer.extend(pieces)

    def work(self, input_items, output_items):
        return self.writer.write(self, output_items[0])


class Drain(gr.sync_block):
    def __init__(self, sample_rate):
        gr.sync_block.__init__(self, "drain", [np.complex64], None)
        self._reader, self._changed, self.chunks = ChunkReader(sample_rate), threading.Condition(), []

    def work(self, input_items, output_items):
        with self._changed:
            for chunk in self._reader.read(self, input_items[0]):
                self.chunks.append(dataclasses.replace(chunk, samples=chunk.samples.copy()))
            self._changed.notify_all()
        return len(input_items[0])

    def wait(self, condition):
        with self._changed:
            assert self._changed.wait_for(condition, 60)


@contextmanager
def running(*chain, graph=None):
    graph = graph or gr.top_block()
    graph.connect(*chain)
    graph.start()
    try:
        yield graph
    finally:
        graph.stop()
        graph.wait()


def noise_burst(length):
    return (np.random.default_rng(length).uniform(-0.6, 0.6, 2 * length).astype(np.float32)).view(
        np.complex64
    )

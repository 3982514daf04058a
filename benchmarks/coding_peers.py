"""The decoder beside the `ldpc` package, and the extractor beside `randextract`, in CPU time."""

import os
import subprocess
import sys
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio.gsk.core.arrays import Bits
from gnuradio.gsk.core.ldpc.adaptive import AdaptiveCode, adaptive_code
from gnuradio.gsk.core.ldpc.graph import KNOWN_ZERO
from gnuradio.gsk.core.privacy_amplification import toeplitz_hash
from ldpc import BpDecoder
from scipy.sparse import csr_matrix
from scipy.special import expit
from soft_values import middle_plane, source

RANDEXTRACT = "randextract==0.2.2"
REPEATS = 5
RUN_RANDEXTRACT = f"""
import sys, time, timeit, numpy, randextract
bits, seed = numpy.load(sys.argv[1]).values()
length = len(seed) - len(bits) + 1
extractor = randextract.ToeplitzHashing(input_length=len(bits), output_length=length)
numpy.save(sys.argv[2], numpy.array(extractor.extract(bits, seed)))
print(min(timeit.repeat(lambda: extractor.extract(bits, seed), timer=time.process_time,
                        number=1, repeat={REPEATS})))
"""


def checks(code: AdaptiveCode, parity: Bits) -> tuple[csr_matrix, Bits]:
    """The matrix and syndrome that our decoder works on, with the circulants written out."""
    size, rows, syndrome = code.graph.size, [], []
    for layer in code.layers(parity):
        columns, shifts = code.graph.edges[list(layer.row)].T
        rows += [columns * size + (lane + shifts) % size for lane in layer.lanes]
        syndrome += [layer.syndrome[lane] for lane in layer.lanes]
    ones, starts = np.concatenate(rows), np.cumsum([0, *map(len, rows)])
    matrix = csr_matrix((np.ones(len(ones), np.uint8), ones, starts), (len(rows), code.graph.columns * size))
    return matrix, np.array(syndrome)


def decoder_race(length: int, entropy: float, frames: int) -> tuple[float, int, int]:
    """The ratio of times on the frames that both decode, then our failures and theirs."""
    origin, rng = source(middle_plane, entropy), np.random.default_rng(2)
    code = adaptive_code(length, origin.entropy)
    total = code.steps[code.first_step(origin.entropy) + 4]
    matrix, _ = checks(code, np.zeros(total, np.uint8))
    peer = BpDecoder(matrix, error_rate=0.1, max_iter=300, bp_method="product_sum", omp_thread_count=1)
    seconds, solved = np.zeros((frames, 2)), np.zeros((frames, 2), bool)
    for frame in range(frames):
        bits = rng.integers(0, 2, length, np.uint8)
        llrs, parity = origin.listen(bits, rng), code.parity(bits)[:total]
        start = time.process_time()
        ours = code.decoder(llrs).decode(parity)
        seconds[frame, 0] = time.process_time() - start

        # The peer seeks the errors in the hard decisions. It cannot take a probability of zero.
        spread = code.spread(llrs, padding=KNOWN_ZERO)
        hard = (spread < 0).astype(np.uint8)
        peer.update_channel_probs(expit(-np.minimum(np.abs(spread), 15)).ravel())
        syndrome = (checks(code, parity)[1] + matrix @ hard.ravel()) % 2
        start = time.process_time()
        errors = peer.decode(syndrome)
        seconds[frame, 1] = time.process_time() - start
        theirs = code.gather(hard ^ errors.reshape(hard.shape))
        solved[frame] = np.array_equal(ours, bits), np.array_equal(theirs, bits)
    our_time, their_time = seconds[solved.all(axis=1)].sum(axis=0)
    return their_time / our_time, *(~solved).sum(axis=0)


def randextract_python() -> Path:
    """randextract needs a newer numpy and scipy than GNU Radio's, so it gets an environment of its own."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gr-gsk" / "randextract"
    python = folder / "bin" / "python"
    if not (folder / RANDEXTRACT).exists():
        print(f"installing {RANDEXTRACT} in {folder}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-I", "-m", "pip", "install", "--quiet", RANDEXTRACT], check=True)
        (folder / RANDEXTRACT).touch()
    return python


def extractor_race(count: int, lengths: list[int]) -> list[tuple[float, bool]]:
    """For each output length, the ratio of the best times, and whether the outputs are equal."""
    python, rng, results = randextract_python(), np.random.default_rng(3), []
    with tempfile.TemporaryDirectory() as folder:
        given, returned = Path(folder, "given.npz"), Path(folder, "returned.npy")
        for length in lengths:
            bits, seed = (rng.integers(0, 2, size, np.uint8) for size in (count, count + length - 1))
            np.savez(given, bits, seed)
            theirs = float(subprocess.check_output([python, "-I", "-c", RUN_RANDEXTRACT, given, returned]))
            extract = partial(toeplitz_hash, bits, seed, length)
            ours = min(timeit.repeat(extract, timer=time.process_time, number=1, repeat=REPEATS))
            results.append((theirs / ours, np.array_equal(extract(), np.load(returned))))
    return results

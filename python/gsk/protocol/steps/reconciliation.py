"""Information reconciliation: bringing the peers to the facilitator's symbols, plane by plane."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from ...core.arrays import Bits, Floats, Indices, Levels
from ...core.ldpc.adaptive import MAX_ENTROPY, MAX_FRAME, adaptive_code
from ...core.ldpc.fixed import ParityMatrix, fixed_code
from ...core.ldpc.graph import Decoder
from ...core.llr import plane_llrs
from ...core.privacy_amplification import toeplitz_hash
from ...core.soft_levels import SoftLevels
from ...core.topology import Star
from ..dialogue import SHARE_BITS, Script, Seat, pack, share_code, share_of, unpack, unpack_mask
from ..messages import Need, Parity, Plane, Request

TAG_BITS = 16
_TAG_ALONE_BITS = 2
"""A frame that lacks fewer bits is most likely right as it is, so its tag goes out before any parity."""
_SHORTEST_FRAME = 64
_FIXED_FRAME = 256
"""A code of fixed rate groups its words into frames of at least this many bits, which share a tag."""


@dataclass(frozen=True)
class Reconciled:
    bits: Bits
    """The coded planes of the frames that all nodes hold."""
    symbols: Levels
    """This node's last word on every symbol, also in dropped frames."""
    needed: float
    """Bits that an ideal code would have sent for the frames that were kept."""
    mismatch: float
    frames: int
    lost_frames: int


def reconcile(
    seat: Seat, star: Star, depths: Indices, symbols: Levels, soft: SoftLevels | None
) -> Script[Reconciled]:
    """`symbols` are the facilitator's own or a peer's guesses. Only peers have `soft` levels.

    `depths` are the planes of each symbol. Above them it has zeros, which cost nothing to reconcile.
    """
    frames = [_Frame(rows, symbols[rows]) for rows in split_frames(len(symbols), seat.settings.matrix)]
    framed, planes = sum(len(frame.rows) for frame in frames), int(depths.max())
    seat.charges["dropped_frames"] += int(depths.sum()) - sum(
        int(depths[frame.rows].sum()) for frame in frames
    )
    bits, words = [np.zeros(0, np.uint8)], symbols.copy()
    needed, mismatch, coded, lost = 0.0, 0.0, 0, 0
    for plane in range(planes if frames else 1):
        if plane and soft:
            soft.learn(plane, words)
        needs = (yield from seat.hear_all(Need, star.peers, partial(_need, plane, depths, soft))).values()
        seat.charges["reports"] += len(needs) * SHARE_BITS * (1 if plane else 2)
        entropy = share_of(max(need.entropy for need in needs))
        mismatch = mismatch if plane else share_of(max(need.mismatch for need in needs))
        held = {frame: int((depths[frame.rows] > plane).sum()) for frame in frames}
        if entropy <= MAX_ENTROPY:
            for frame in frames:
                frame.begin(seat, plane, entropy, soft.beliefs if soft else None)
            unknown = yield from _send_parity(seat, star, frames)
            solved = [frame for frame in frames if frame not in unknown]
            bits += [frame.plane(plane) for frame in solved]
            needed += entropy * sum(len(frame.rows) for frame in solved)
            coded, lost = coded + len(frames), lost + len(unknown)
            seat.charges["parity"] += sum(frame.parity_sent for frame in solved)
            seat.charges["frame_checks"] += TAG_BITS * len(solved)
            # A frame's parity and tag tell no more than the frame holds.
            seat.charges["dropped_frames"] += sum(held[frame] for frame in unknown)
        else:
            unknown = frames
            needed += entropy * framed
            seat.charges["disclosed_planes"] += sum(held.values())
        if unknown and plane + 1 < planes:
            yield from _disclose(seat, star, plane, unknown)
        for frame in frames:
            words[frame.rows] = frame.symbols
    return Reconciled(np.concatenate(bits), words, needed if coded else 0.0, mismatch, coded, lost)


def _need(plane: int, depths: Indices, soft: SoftLevels | None) -> Need:
    assert soft
    beliefs, entropies = soft.beliefs, soft.entropies
    if plane:
        return Need(share_code(entropies[plane]), 0)
    upper_half = np.zeros(len(beliefs))
    for depth in np.unique(depths).tolist():
        upper_half += (depths == depth) * beliefs[:, 1 << depth - 1 :].sum(axis=1)
    return Need(share_code(entropies[0]), share_code(np.minimum(upper_half, 1 - upper_half).mean()))


@lru_cache(maxsize=4)
def _scattered(count: int) -> Indices:
    """A public order that spreads weak tones and fades evenly over a code's columns."""
    return np.argsort(np.frombuffer(hashlib.shake_128(b"gsk frames").digest(4 * count), "<u4"), kind="stable")


def split_frames(count: int, matrix: ParityMatrix | None) -> list[Indices]:
    order = _scattered(count)
    if matrix is None:
        return np.array_split(order, -(-count // MAX_FRAME)) if count >= _SHORTEST_FRAME else []
    length = matrix.length * -(-_FIXED_FRAME // matrix.length)
    return list(order[: count - count % length].reshape(-1, length))


_fixed_code = lru_cache(maxsize=4)(fixed_code)


class _Frame:
    """Some samples, and the state of their current plane."""

    def __init__(self, rows: Indices, symbols: Levels) -> None:
        self.rows, self.symbols = rows, symbols

    def plane(self, plane: int) -> Bits:
        return (self.symbols >> plane & 1).astype(np.uint8)

    def set_plane(self, plane: int, bits: Bits) -> None:
        self.symbols = self.symbols & ~(1 << plane) | bits.astype(np.int64) << plane

    def begin(self, seat: Seat, plane: int, entropy: float, beliefs: Floats | None) -> None:
        length = len(self.rows)
        self._plane, self._matrix, self.parity_sent = plane, seat.settings.matrix, 0
        self._tag: Bits | None = None
        seed = hashlib.shake_128(seat.transcript.digest()).digest(-(-(length + TAG_BITS - 1) // 8))
        self._tag_seed = unpack(seed, length + TAG_BITS - 1)
        self.solved, self._llrs = beliefs is None, None
        if beliefs is not None:
            self._llrs = plane_llrs(beliefs, self.rows, plane, self.symbols % (1 << plane))
        self._choose_code(entropy)
        if not self._matrix and entropy * length < _TAG_ALONE_BITS:
            self._steps.insert(0, 0)

    def _choose_code(self, entropy: float) -> None:
        length, matrix = len(self.rows), self._matrix
        code = _fixed_code(matrix, length // matrix.length) if matrix else adaptive_code(length, entropy)
        self._steps, self._known = list(code.steps[code.first_step(entropy) :]), np.zeros(0, np.uint8)
        self._code = code
        self._decoder: Decoder | None = None
        self._parity = code.parity(self.plane(self._plane)) if self._llrs is None else self._known

    def go_on(self) -> bool:
        """Whether more parity can come. When a light code has no more, a heavier one starts afresh."""
        if not self._steps and not self._matrix and 4 * self.parity_sent < len(self.rows):
            self._choose_code(self.parity_sent / len(self.rows))
        return bool(self._steps)

    @property
    def next_length(self) -> int:
        return self._steps[0] - len(self._known) + (TAG_BITS if self._tag is None else 0)

    def next_bits(self) -> Bits:
        """At the facilitator."""
        more = self._parity[len(self._known) : self._steps[0]]
        return (
            more if self._tag is not None else np.concatenate([more, self._tag_of(self.plane(self._plane))])
        )

    def take(self, bits: Bits) -> None:
        if self._tag is None:
            bits, self._tag = bits[:-TAG_BITS], bits[-TAG_BITS:]
        self._known = np.concatenate([self._known, bits])
        self.parity_sent += len(bits)
        self._steps.pop(0)
        if self.solved or self._llrs is None:
            return
        word, fits = (self._llrs < 0).astype(np.uint8), True
        if len(self._known):
            self._decoder = self._decoder or self._code.decoder(self._llrs)
            fits, word = self._decoder.decode(self._known) is not None, self._decoder.guess
        self.solved = fits and np.array_equal(self._tag_of(word), self._tag)
        self.set_plane(self._plane, word)

    def _tag_of(self, word: Bits) -> Bits:
        return toeplitz_hash(word, self._tag_seed, TAG_BITS)


def _send_parity(seat: Seat, star: Star, frames: list[_Frame]) -> Script[list[_Frame]]:
    """Rounds of parity until every frame is solved or has none left. Returns the ones that failed."""
    waiting = list(frames)
    failed: set[_Frame] = set()
    while waiting:
        bounds = np.cumsum([frame.next_length for frame in waiting])
        said = yield from seat.hear(
            Parity,
            star.facilitator,
            lambda: Parity(pack(np.concatenate([each.next_bits() for each in waiting]))),
        )
        for frame, bits in zip(
            waiting, np.split(unpack(said.bits, int(bounds[-1])), bounds[:-1]), strict=True
        ):
            frame.take(bits)
        requests = yield from seat.hear_all(
            Request, star.peers, lambda: Request(pack(np.array([not each.solved for each in waiting])))
        )
        seat.charges["frame_checks"] += len(requests) * len(waiting)
        wanted = np.any([unpack_mask(each.unsolved, len(waiting)) for each in requests.values()], axis=0)
        unsolved = [frame for frame, more in zip(waiting, wanted, strict=True) if more]
        failed.update(frame for frame in unsolved if not frame.go_on())
        waiting[:] = [frame for frame in unsolved if frame not in failed]
    return [frame for frame in frames if frame in failed]


def _disclose(seat: Seat, star: Star, plane: int, frames: list[_Frame]) -> Script[None]:
    """The planes above cannot be decoded without this one."""
    bounds = np.cumsum([len(frame.rows) for frame in frames])
    said = yield from seat.hear(
        Plane, star.facilitator, lambda: Plane(pack(np.concatenate([each.plane(plane) for each in frames])))
    )
    for frame, bits in zip(frames, np.split(unpack(said.bits, int(bounds[-1])), bounds[:-1]), strict=True):
        frame.set_plane(plane, bits)

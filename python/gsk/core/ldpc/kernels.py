"""Layered sum-product decoding on circulants. Importing this module compiles it.

Soft values are float32 log2 likelihood ratios. The two inner loops run along a circulant, and are written so
that LLVM vectorises them: flat, with unsigned indices, and with polynomials for exp2 and log2.
"""

import numpy as np
from numpy import float32, int32, uint64

from ..arrays import Array, Bits, Indices
from ..jit import helper, kernel

OVERRUN = 16
"""Spare elements that each float array needs at its end."""
_ALMOST_ONE = float32(1 - 2.0**-22)
"""Starts each check's product, which bounds a message at 23 (16 nats)."""
_UNIT = 4096
"""Progress is summed in integers, which may be reordered into vectors."""
_SQRT_HALF_BITS = 0x3F3504F3


@helper
def _tanh_half(llr: float32) -> float32:
    """(2^llr - 1) / (2^llr + 1), within 1e-4 and never zero."""
    size = min(abs(llr), float32(30))
    whole = int32(size + float32(0.5))
    x = float32(whole) - size
    power = float32(1) + x * (float32(0.6932829) + x * (float32(0.2422110) + x * float32(0.0550089)))
    power *= int32((127 - whole) << 23).view(float32)
    return np.copysign(max((float32(1) - power) / (float32(1) + power), float32(1e-6)), llr)


@helper
def _log2(ratio: float32) -> float32:
    """Within 2e-4."""
    pattern = float32(ratio).view(int32)
    exponent = int32(int32(pattern - _SQRT_HALF_BITS) >> 23)
    x = int32(pattern - (exponent << 23)).view(float32) - float32(1)
    tail = float32(-0.7249041) + x * (float32(0.5175094) + x * float32(-0.3296298))
    return float32(exponent) + x * (float32(1.4417606) + x * tail)


@helper
def _whole_vectors(count: int) -> uint64:
    """The loops below run on to here and discard the excess, which is far quicker than a scalar tail."""
    return uint64((count + OVERRUN - 1) & -OVERRUN)


@helper
def _listen(arrays: tuple[Array, ...], bit: int, message: int, slot: int, lane: int, count: int) -> None:
    """Multiplies `count` checks' products by what one run of bits tells them."""
    beliefs, messages, heard, products = arrays
    for i in range(_whole_vectors(count)):
        value = _tanh_half(beliefs[uint64(bit) + i] - messages[uint64(message) + i])
        heard[uint64(slot) + i] = value
        product = products[uint64(lane) + i] * (value if int32(i) < int32(count) else float32(1))
        # Subnormal numbers are slow.
        products[uint64(lane) + i] = np.copysign(max(abs(product), float32(1e-30)), product)


@helper
def _answer(arrays: tuple[Array, ...], bit: int, message: int, slot: int, lane: int, count: int) -> None:
    """Sends 2 artanh(product / own factor) back to the same run."""
    beliefs, messages, heard, products = arrays
    for i in range(_whole_vectors(count)):
        own, product = heard[uint64(slot) + i], products[uint64(lane) + i]
        old, new = messages[uint64(message) + i], _log2((own + product) / (own - product))
        new = new if int32(i) < int32(count) else old
        beliefs[uint64(bit) + i] += new - old
        messages[uint64(message) + i] = new


@helper
def _meets(
    beliefs: Array, edges: Indices, layers: Indices, members: Indices, syndrome: Bits, odd: Bits
) -> bool:
    size = syndrome.shape[1]
    for layer in range(len(layers)):
        first, last, low, high = layers[layer, 0], layers[layer, 1], layers[layer, 2], layers[layer, 3]
        for lane in range(low, high):
            odd[lane] = syndrome[layer, lane]
        for member in range(first, last):
            column, shift = edges[members[member], 0], edges[members[member], 1]
            wrap = min(max(size - shift, low), high)
            for part in range(2):
                lane, end = (low, wrap) if part == 0 else (wrap, high)
                bit = column * size + lane + shift - part * size
                for i in range(uint64(end - lane)):
                    odd[uint64(lane) + i] ^= beliefs[uint64(bit) + i] < 0
        for lane in range(low, high):
            if odd[lane]:
                return False
    return True


@kernel(
    "b1(f4[::1], f4[::1], i8[:, ::1], i8[:, ::1], i8[::1], u1[:, ::1], f4[::1], f4[::1], u1[::1], i8, i8, f8)"
)
def propagate(
    beliefs: Array,
    messages: Array,
    edges: Indices,
    layers: Indices,
    members: Indices,
    syndrome: Bits,
    heard: Array,
    products: Array,
    odd: Bits,
    sweeps: int,
    patience: int,
    least_gain: float,
) -> bool:
    """Updates beliefs and messages in place until the syndrome is met (True), or progress stalls.

    Edge e = (column, shift) joins lane i of a layer to bit (i + shift) mod size of that column.
    A layer (first, last, low, high) is the lanes low..high of the edges members[first:last].
    Progress is the sum of the checks' products; it must rise by `least_gain` every `patience` sweeps.
    `heard`, `products` and `odd` are scratch space.
    """
    size = syndrome.shape[1]
    arrays = (beliefs, messages, heard, products)
    record, record_sweep = -(1 << 62), 0
    for sweep in range(sweeps):
        progress = 0
        for layer in range(len(layers)):
            first, last, low, high = layers[layer, 0], layers[layer, 1], layers[layer, 2], layers[layer, 3]
            for lane in range(uint64(low), uint64(high)):
                products[lane] = -_ALMOST_ONE if syndrome[layer, lane] else _ALMOST_ONE
            for answering in range(2):
                for member in range(first, last):
                    edge = members[member]
                    column, shift = edges[edge, 0], edges[edge, 1]
                    wrap = min(max(size - shift, low), high)
                    for part in range(2):
                        lane, end = (low, wrap) if part == 0 else (wrap, high)
                        bit = column * size + lane + shift - part * size
                        slot = (member - first) * size + lane
                        if answering:
                            _answer(arrays, bit, edge * size + lane, slot, lane, end - lane)
                        else:
                            _listen(arrays, bit, edge * size + lane, slot, lane, end - lane)
            for lane in range(uint64(low), uint64(high)):
                progress += int32(products[lane] * float32(_UNIT))  # type: ignore[assignment]
        if _meets(beliefs, edges, layers, members, syndrome, odd):
            return True
        if progress > record + least_gain * _UNIT:
            record, record_sweep = progress, sweep
        elif sweep - record_sweep >= patience:
            break
    return False

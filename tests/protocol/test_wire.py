import dataclasses
import tracemalloc
from contextlib import suppress
from typing import get_args

import msgpack
import pytest
from gnuradio.gsk.protocol import wire
from gnuradio.gsk.protocol.messages import Message, Open
from hypothesis import given
from hypothesis import strategies as st

NUMBERS = st.integers(0, 2**63 - 1)
PRINTABLE = st.text(st.characters(categories=["L", "N", "P"]), max_size=20)


def values_of(annotation):
    simple = {int: NUMBERS, bytes: st.binary(max_size=40), str: PRINTABLE}
    if annotation in simple:
        return simple[annotation]
    return st.lists(values_of(get_args(annotation)[0]), max_size=4).map(tuple)


MESSAGES = st.one_of(
    st.builds(kind, *(values_of(field.type) for field in dataclasses.fields(kind)))
    for kind in Message.__subclasses__()
)
ENVELOPES = st.builds(wire.Envelope, st.integers(1, 3), MESSAGES, st.binary(max_size=12), NUMBERS, NUMBERS)
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.binary() | st.text(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=6,
)


def assert_refused_or_well_typed(data):
    with suppress(wire.WireError):
        envelope = wire.decode(data)
        assert envelope.sender in (1, 2, 3)
        assert wire.decode(wire.encode(envelope)) == envelope
        for field in dataclasses.fields(envelope.message):
            assert type(getattr(envelope.message, field.name)) is getattr(
                field.type, "__origin__", field.type
            )


def test_the_bytes_are_those_that_the_manual_shows():
    data = bytes.fromhex("97 02 01 c402abcd 07 00 a44f70656e 92 cd0800 00")
    assert wire.encode(wire.Envelope(1, Open(2048, 0), b"\xab\xcd", 7, 0)) == data


@given(ENVELOPES)
def test_every_message_survives_the_wire(envelope):
    assert wire.decode(wire.encode(envelope)) == envelope


@given(st.binary(max_size=200))
def test_random_bytes_raise_nothing_but_wire_errors(data):
    assert_refused_or_well_typed(data)


@given(ENVELOPES, st.integers(0), st.binary(max_size=3), st.integers(0, 3))
def test_spliced_messages_are_refused_or_well_typed(envelope, place, new, cut):
    data = wire.encode(envelope)
    place %= len(data)
    assert_refused_or_well_typed(data[:place] + new + data[place + cut :])


@given(ENVELOPES, st.integers(0, 20), ANYTHING)
def test_a_foreign_value_in_any_place_is_refused_or_well_typed(envelope, place, value):
    items = msgpack.unpackb(wire.encode(envelope))
    row = items if place < len(items) else items[-1] or items
    row[place % len(row)] = value
    assert_refused_or_well_typed(msgpack.packb(items))


@given(ENVELOPES, st.integers(0))
def test_a_message_cut_short_or_with_a_tail_is_refused(envelope, length):
    data = wire.encode(envelope)
    for wrong in (data[: length % len(data)], data + b"\0"):
        with pytest.raises(wire.WireError):
            wire.decode(wrong)


def test_another_version_is_named():
    with pytest.raises(wire.WireError, match="wire version 1, and this node speaks version 2"):
        wire.decode(msgpack.packb([1, "whatever", "follows"]))


def test_text_that_could_forge_a_log_line_is_refused():
    with pytest.raises(wire.WireError):
        wire.decode(msgpack.packb([1, 1, b"", 0, 0, "Abort", ["one\ngsk: two"]]))


@pytest.mark.parametrize(
    "data",
    [b"\xdd\xff\xff\xff\xff", b"\xc6\xff\xff\xff\xff", b"\x91" * 2**20, msgpack.packb([[[]] * 1000] * 1000)],
    ids=["huge array", "huge bytes", "deep", "wide"],
)
def test_a_small_message_cannot_take_much_memory(data):
    tracemalloc.start()
    try:
        with pytest.raises(wire.WireError):
            wire.decode(data)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()

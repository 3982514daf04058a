"""What the names in other people's files say: whose column it is, and what it holds."""

import re
from dataclasses import dataclass
from enum import IntEnum

from .names import CAMEL_HUMP, PARTS, SEQUENCE, TIME, TONE, looks_like_eavesdropper

ALICE, BOB, EVE = "Alice", "Bob", "Eve"
SECONDS = {
    word: seconds
    for seconds, spellings in {
        1.0: "s sec secs second seconds",
        1e-3: "ms msec millis millisecond milliseconds",
        1e-6: "us μs usec micros microsecond microseconds",
        1e-9: "ns nsec nanos nanosecond nanoseconds",
    }.items()
    for word in spellings.split()
}


class Quantity(IntEnum):
    """In the order in which they are preferred as a link's readings."""

    CSI = 0
    RSSI = 1
    LEVEL = 2
    UNKNOWN = 3
    SNR = 4


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_QUANTITIES = {
    Quantity.SNR: _set("snr lsnr sinr lqi rsrq"),
    Quantity.RSSI: _set("rssi rss rsrp"),
    Quantity.CSI: _set("csi cfr cir"),
    Quantity.LEVEL: _set("dbm power pwr level signal strength amp ampl amplitude mag magnitude abs"),
}
_LABELS = {
    TIME: _set("time timestamp stamp date datetime clock epoch utc tsf millis micros elapsed"),
    SEQUENCE: _set("seq sn fcnt counter cnt"),
    TONE: _set("subcarrier sc subc"),
}
_HINTS = {
    TIME: _set("t ts tick ticks") | SECONDS.keys(),
    SEQUENCE: _set("id index idx packet pkt frame count no nr num number n sample round probe row unnamed"),
    TONE: _set("freq frequency carrier channel chan bin"),
}
"""Words that count only if the numbers behave so."""
_ASIDE = _set(
    "lat latitude lon lng long longitude alt altitude gps satellites precision hdop distance dist speed "
    "temp temperature humidity pressure battery voltage sf bw bandwidth freq frequency mac addr address len "
    "length size crc phase angle noise agc mcs rate label name note notes comment status position pos"
)
_IDENTITIES = _set("id index idx count no nr num number")
_DERIVED = _set(
    "avg average mean median filtered filt smooth smoothed kalman norm normalized normalised diff delta std "
    "var min max quantized quantised bit bits key pred predicted"
)
_ANTENNAS = _set("ant antenna chain")
_RUN_TOGETHER = re.compile("(alice|bob|rssi|csi|snr|timestamp|time|seq(?:uence)?|subcarrier)")
_EVE = re.compile(r"h?(eve[ab]?|[ab]?e|e[ab])|mallory|attacker|adversary|spy|sniffer|wiretap(per)?")
_KNOWN = frozenset().union(*_QUANTITIES.values(), *_LABELS.values(), *_HINTS.values(), ("db", "h"))


@dataclass(frozen=True)
class Traits:
    words: tuple[str, ...]
    party: str
    """Whose it is, perhaps by no more than a letter."""
    by_full_name: bool
    quantity: Quantity
    label: str
    hint: str
    is_aside: bool
    """Something other than a reading, such as a position."""

    @property
    def is_familiar(self) -> bool:
        return bool(self.by_full_name or self.label or self.quantity != Quantity.UNKNOWN)

    @property
    def derivations(self) -> frozenset[str]:
        return _DERIVED.intersection(self.words)

    @property
    def is_antenna(self) -> bool:
        return not _ANTENNAS.isdisjoint(self.words)

    @property
    def owner(self) -> frozenset[str]:
        """The words that may say whose column it is, such as gateway."""
        return frozenset(word for word in self.words if word not in _KNOWN and not word.isdigit())

    @property
    def second(self) -> float:
        """The unit of time that it states, or 0."""
        return next((SECONDS[word] for word in self.words[::-1] if word in SECONDS), 0.0)

    @property
    def part(self) -> tuple[str, tuple[str, ...]]:
        """_re, _im or nothing, and the other words."""
        for part, tags in PARTS.items():
            if not set(tags).isdisjoint(self.words):
                return part, tuple(word for word in self.words if word not in tags)
        return "", self.words


def traits_of(name: str) -> Traits:
    spaced = _RUN_TOGETHER.sub(r" \1 ", CAMEL_HUMP.sub(" ", name[:200]).casefold())
    words = tuple(re.findall(r"\d+|[^\W\d_]+", spaced))
    quantity = next(
        (each for each, known in _QUANTITIES.items() if known.intersection(words)), Quantity.UNKNOWN
    )
    label, hint = (
        next((role for role, known in table.items() if not known.isdisjoint(words)), "")
        for table in (_LABELS, _HINTS)
    )
    if label == TONE and (quantity != Quantity.UNKNOWN or any(map(str.isdigit, words))):
        label = ""  # the readings of one subcarrier
    aside = _ASIDE | (_IDENTITIES if quantity == Quantity.UNKNOWN else frozenset())
    is_aside = not aside.isdisjoint(words) and (
        quantity == Quantity.UNKNOWN or bool({"phase", "noise", "len"} & {*words})
    )
    return Traits(words, *_party(name, words), quantity, label, hint, is_aside)


def _party(name: str, words: tuple[str, ...]) -> tuple[str, bool]:
    if looks_like_eavesdropper(name) or any(
        _EVE.fullmatch(word) and len(word) > 3 - (word == "eve") for word in words
    ):
        return EVE, True
    if any(map(_EVE.fullmatch, words)):
        return EVE, False
    for by_full_name, spellings in ((True, ("alice", "bob")), (False, ("h?a", "h?b"))):
        found = [
            party
            for party, spelling in zip((ALICE, BOB), spellings, strict=True)
            if any(re.fullmatch(spelling, word) for word in words)
        ]
        if found:
            return (found[0], by_full_name) if len(found) == 1 else ("", False)
    return "", False

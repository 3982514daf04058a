"""The recorded control messages, sorted by epoch."""

from collections import defaultdict
from contextlib import suppress
from typing import Any, TypeVar

from ...protocol import wire
from ...protocol.dialogue import Script
from ...protocol.messages import Message, Open

Kind = TypeVar("Kind", bound=Message)
Result = TypeVar("Result")


class Transcript:
    """What was said about one epoch, in order."""

    def __init__(self, envelopes: list[wire.Envelope]) -> None:
        self._envelopes = envelopes
        self._unplayed = list(envelopes)

    def said(self, kind: type[Kind], sender: int | None = None) -> list[Kind]:
        return [
            each.message
            for each in self._envelopes
            if isinstance(each.message, kind) and sender in (None, each.sender)
        ]

    def play(self, script: Script[Result]) -> Result:
        """Takes a part of the nodes' own script through the messages that have not been played yet."""
        answer: Any = None
        while True:
            try:
                turn = script.send(answer)
            except StopIteration as end:
                return end.value
            answer = {sender: self._next(turn.kind, sender) for sender in turn.senders}

    def _next(self, kind: type[Message], sender: int) -> Message:
        kinds = [(type(each.message), each.sender) for each in self._unplayed]
        return self._unplayed.pop(kinds.index((kind, sender))).message


def transcripts(messages: list[bytes]) -> dict[int, Transcript]:
    """By each epoch's first block."""
    by_attempt = defaultdict(list)
    attempts = {}
    for data in messages:
        with suppress(wire.WireError):
            envelope = wire.decode(data)
            by_attempt[envelope.attempt].append(envelope)
            if isinstance(envelope.message, Open):
                attempts[envelope.message.first_block] = envelope.attempt
    return {first_block: Transcript(by_attempt[attempt]) for first_block, attempt in attempts.items()}

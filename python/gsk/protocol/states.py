"""The states of a node's session, and the only ways from one to another."""

from enum import Enum


class State(Enum):
    WAITING = "A peer is silent, or has other settings."
    IDLE = "All nodes are known, and no epoch is under way."
    OPENED = "Node 1 has named an epoch."
    AGREEING = "The nodes take the epoch's steps. Its samples are used up."
    CONFIRMING = "This node has sent its Confirmation, so a peer may have keys before it does."
    RESTING = "The node has the keys that it was asked for. It only answers."


class Trigger(Enum):
    MET = "all peers heard"
    PARTED = "a peer is gone"
    OPEN = "Open sent or received"
    BEGIN = "samples taken"
    CONFIRM = "Confirmation sent"
    NO_KEY = "no secret bits"
    AGREED = "all Confirmations equal"
    ABANDON = "abandoned"
    ENOUGH = "enough keys"
    TOO_FEW = "pending keys deleted"


TRANSITIONS = {
    State.WAITING: {Trigger.MET: State.IDLE},
    State.IDLE: {Trigger.PARTED: State.WAITING, Trigger.OPEN: State.OPENED, Trigger.ENOUGH: State.RESTING},
    State.OPENED: {Trigger.BEGIN: State.AGREEING, Trigger.ABANDON: State.IDLE},
    State.AGREEING: {
        Trigger.CONFIRM: State.CONFIRMING,
        Trigger.NO_KEY: State.IDLE,
        Trigger.ABANDON: State.IDLE,
    },
    State.CONFIRMING: {Trigger.AGREED: State.IDLE, Trigger.ABANDON: State.IDLE},
    State.RESTING: {Trigger.TOO_FEW: State.WAITING},
}

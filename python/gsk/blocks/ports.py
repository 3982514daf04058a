"""The names of all message ports and stream tags."""

ESTIMATES = "estimates"
HEARD = "heard"
LEVELS = "levels"
SYMBOLS = "symbols"
SUMS = "sums"
CONTROL_IN = "control_in"
CONTROL_OUT = "control_out"
KEYS = "keys"
REPORT = "report"
DONE = "done"
ERROR = "error"
PEERS = "peers"
INSPECTION = "inspection"


TIMING = "timing"
STATUS = "status"
LATE = "late"

LENGTH_TAG = "packet_len"
TX_TIME_TAG = "tx_time"
RX_TIME_TAG = "rx_time"
TICKET_TAG = "gsk_ticket"
LATE_TAG = "gsk_late"
OVERFLOWS_TAG = "gsk_overflows"
FILLER_TAG = "gsk_filler"
STREAM_TAG = "gsk_stream"
POSITION_TAG = "gsk_position"
NODE_TAG = "gsk_node"


NODE_WIRING = (
    ("channel_estimator", TIMING, "transmitter"),
    ("channel_estimator", ESTIMATES, "ring_quantiser"),
    ("channel_estimator", HEARD, "map_decoder"),
    ("ring_quantiser", LEVELS, "sum_encoder"),
    ("ring_quantiser", LEVELS, "key_agreement"),
    ("map_decoder", SUMS, "key_agreement"),
    ("sum_encoder", SYMBOLS, "transmitter"),
    ("key_agreement", DONE, "transmitter"),
)
"""The messages between the parts of a node: from, port and to."""

"""The names of the message ports and stream tags between a node's front end and its radio."""

TIMING = "timing"
STATUS = "status"
LATE = "late"

LENGTH_TAG = "packet_len"
TX_TIME_TAG = "tx_time"
RX_TIME_TAG = "rx_time"
TICKET_TAG = "gsk_ticket"
LATE_TAG = "gsk_late"
OVERFLOWS_TAG = "gsk_overflows"

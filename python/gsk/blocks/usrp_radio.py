"""The block around a USRP."""

import weakref
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..core.radio_specs.usrp import UsrpDevice
from ..phy.frame import Frame
from ..phy.signals import Samples
from ..radios.usrp import Usrp
from . import ports
from .guarded import Guarded, MessageBlock
from .streams import TimeTags, keep_outputs_wide, widen_outputs

_EVENTS = "async_msgs"
_BUFFER_SECONDS = 0.25  # of received samples, to outlast a busy interpreter
_READ_SECONDS = 0.004


class usrp_radio(gr.hier_block2):
    """Sends a transmitter's timed bursts and gives a channel estimator its samples, all on the TX/RX port.

    Making the block opens and tunes the radio. Nothing is sent until the flowgraph runs.
    Messages out: `late`, one for each burst that the radio dropped, for the estimator's port of that name.

    Args:
        frame: the settings that all nodes share. Its radio is `usrp` or `usrp-locked`.
        serial to lock_seconds: as under [device].
        driver: a stand-in with gr-uhd's `usrp_source` and `usrp_sink`.
    """

    def __init__(
        self,
        frame: Frame,
        serial: str,
        frequency: float,
        tx_gain: float | None = UsrpDevice.tx_gain,
        rx_gain: float | None = UsrpDevice.rx_gain,
        clock_source: str = UsrpDevice.clock_source,
        time_source: str = UsrpDevice.time_source,
        device_args: str = UsrpDevice.device_args,
        lock_seconds: float = UsrpDevice.lock_seconds,
        driver: Any = None,
    ) -> None:
        device = UsrpDevice(
            serial, frequency, tx_gain, rx_gain, clock_source, time_source, device_args, lock_seconds
        )
        self._usrp = Usrp(frame, device, ports.LENGTH_TAG, driver)
        rate, stream = frame.sample_rate, gr.io_signature(1, 1, np.dtype(np.complex64).itemsize)
        gr.hier_block2.__init__(self, "gsk_usrp_radio", stream, stream)
        widen_outputs(self._usrp.source, samples=round(_BUFFER_SECONDS * rate))
        # By default each packet would be a call of the estimator.
        self._usrp.source.set_recv_timeout(0.1, False)
        self._usrp.source.set_max_noutput_items(round(_READ_SECONDS * rate))
        self._late_bursts = _LateBursts(self._usrp.source)
        self.message_port_register_hier_out(ports.LATE)
        self.gains = self._usrp.gains
        sending, receiving = self._usrp.sink.get_samp_rate(), self._usrp.source.get_samp_rate()
        self._retimers = [
            [_Retimer(tag, before, after)] if before != after else []
            for tag, before, after in (
                (ports.TX_TIME_TAG, rate, sending),
                (ports.RX_TIME_TAG, receiving, rate),
            )
        ]
        self.connect(self, *self._retimers[0], self._usrp.sink)
        self.connect(self._usrp.source, *self._retimers[1], self)
        self.msg_connect(self._usrp.sink, _EVENTS, self._late_bursts, _EVENTS)
        self.msg_connect(self._late_bursts, ports.LATE, self, ports.LATE)

    def disconnect_all(self) -> None:
        """GNU Radio's own leaves the message ports connected, and they would keep the radio open."""
        self.msg_disconnect(self._usrp.sink, _EVENTS, self._late_bursts, _EVENTS)
        self.msg_disconnect(self._late_bursts, ports.LATE, self, ports.LATE)
        self._impl.disconnect_all()

    @property
    def late(self) -> int:
        """Bursts that the radio has dropped so far."""
        return self._late_bursts.count


class _Retimer(Guarded, gr.sync_block):
    """Keeps a time tag's count of samples where the radio's rate is a rounding off the frame's.

    Times go out in seconds and come back as counts, so the difference would add up until the slots collide.
    """

    def __init__(self, tag: str, rate_before: float, rate_after: float) -> None:
        self._tag, self._before, self._after = pmt.intern(tag), TimeTags(rate_before), TimeTags(rate_after)
        gr.sync_block.__init__(self, name="gsk_usrp_retimer", in_sig=[np.complex64], out_sig=[np.complex64])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        widen_outputs(self)
        self._guard()

    def work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        return self._attempt(lambda: self._carry(input_items[0], output_items[0]))

    def _carry(self, samples: Samples, output: Samples) -> int:
        output[:] = samples
        for tag in self.get_tags_in_window(0, 0, len(samples)):
            is_time = pmt.eq(tag.key, self._tag)
            value = self._after.encode(self._before.decode(tag.value)) if is_time else tag.value
            self.add_item_tag(0, tag.offset, tag.key, value)
        return len(samples)


class _LateBursts(MessageBlock):
    """Picks the late bursts out of the sink's events. Overflows need no such help: `rx_time` shows them."""

    def __init__(self, source: Any) -> None:
        super().__init__("gsk_usrp_late_bursts", ports.LATE)
        # This block outlives its flowgraph, and must not keep the radio open.
        self.count, self._source = 0, weakref.ref(source)
        self._listen(_EVENTS, self._on_event)

    def stop(self) -> bool:
        # GNU Radio tells the hierarchical block around us of no stop.
        if (source := self._source()) is not None:
            keep_outputs_wide(source)
        return super().stop()

    def _on_event(self, message: Any) -> None:
        codes = pmt.dict_ref(pmt.cdr(message), pmt.intern("event_code"), pmt.PMT_NIL)
        if pmt.list_has(codes, pmt.intern("time_error")):
            self.count += 1
            self.message_port_pub(pmt.intern(ports.LATE), pmt.PMT_T)

"""The live view of three simulated nodes."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pmt
from gnuradio import gr, qtgui
from PyQt5 import QtCore, QtWidgets, sip

from ...core.keys import KEY_BITS
from ...core.ledger import Ledger
from ...core.settings import Settings
from .. import ports
from ..guarded import Guarded
from . import feed as feed
from .console import FailureWatch

_REFRESH_SECONDS = 0.2


class dashboard(gr.hier_block2):
    """Shows both ends of link 1-2, phase 4, the mismatch, the last epoch's ledger and the count of keys.

    The plots give the keys away, so the block is for simulation. `widget` goes into the window's layout.
    Messages in: `estimates_1` and `estimates_2` from nodes 1 and 2, `sums` from node 2, `report` from one
    node, and `keys` from all nodes.
    """

    def __init__(self, settings: Settings) -> None:
        self._feed = feed.DashboardFeed(settings)
        gr.hier_block2.__init__(self, "gsk_dashboard", gr.io_signature(0, 0, 0), gr.io_signature(0, 0, 0))
        for port in (*feed.LINK_ENDS, ports.SUMS, ports.REPORT, ports.KEYS):
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, self._feed, port)
        link, constellation, mismatch = _link_plot(), _constellation_plot(settings), _mismatch_plot()
        self._draw(feed.LINK, len(feed.LINK_ENDS), feed.LINK_BLOCKS, link)
        self._draw(feed.MISMATCH, 1, feed.MISMATCH_EPOCHS, mismatch)
        self.msg_connect(self._feed, feed.CONSTELLATION, constellation, "in")

        self.widget = QtWidgets.QWidget()
        grid = QtWidgets.QGridLayout(self.widget)
        panels = [*map(_widget_of, (link, constellation, mismatch)), _LedgerPanel(self._feed)]
        for place, panel in enumerate(panels):
            grid.addWidget(panel, *divmod(place, 2))
            panel.setMinimumSize(420, 290)
        for line in range(2):
            grid.setRowStretch(line, 1)
            grid.setColumnStretch(line, 1)

    def _draw(self, port: str, lines: int, points: int, plot: Any) -> None:
        # Only the vector sink lets its x axis be named, and it takes no PDUs.
        source = _LatestLines(port, lines, points)
        self.msg_connect(self._feed, port, source, port)
        for line in range(lines):
            self.connect((source, line), (plot, line))


class _LatestLines(Guarded, gr.sync_block):
    """Gives a PDU's lines as vectors. Each comes twice: GNU Radio 3.10.5's vector sink draws the second."""

    def __init__(self, port: str, lines: int, points: int) -> None:
        self._latest: list[float] = []
        outputs = [(np.float32, points)] * lines
        gr.sync_block.__init__(self, name="gsk_latest_lines", in_sig=None, out_sig=outputs)
        self.set_output_multiple(2)
        self._guard()
        self._listen(port, self._keep)

    def _keep(self, message: Any) -> None:
        self._latest = pmt.f32vector_elements(pmt.cdr(message))

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        return self._attempt(lambda: self._give(output_items)) if self._latest else 0

    def _give(self, outputs: list[Any]) -> int:
        for output, line in zip(outputs, np.reshape(self._latest, (len(outputs), -1)), strict=True):
            output[:2] = line
        self._latest = []
        return 2


def _widget_of(plot: Any) -> Any:
    return sip.wrapinstance(plot.qwidget(), QtWidgets.QWidget)  # type: ignore[arg-type]


def _history_plot(title: str, points: int, x_label: str, y_label: str, top: float, lines: int) -> Any:
    plot = qtgui.vector_sink_f(points, 1 - points, 1, x_label, y_label, title, lines, None)
    plot.set_y_axis(0, top)
    plot.enable_grid(True)
    return plot


def _link_plot() -> Any:
    plot = _history_plot("Both ends of link 1-2", feed.LINK_BLOCKS, "Block", "Amplitude / RMS", 2.5, 2)
    plot.set_update_time(_REFRESH_SECONDS)
    for line, colour in enumerate(("blue", "red")):
        plot.set_line_label(line, f"node {line + 1}")
        plot.set_line_color(line, colour)
    return plot


def _constellation_plot(settings: Settings) -> Any:
    title = f"Phase 4 at node 2, {2**settings.qam_bits}-QAM" if settings.dims == 2 else "Phase 4 at node 2"
    plot = qtgui.const_sink_c(
        feed.SYMBOLS, title if settings.on_air else "Phase 4 is not on the air", 0, None
    )
    plot.set_update_time(_REFRESH_SECONDS)
    plot.set_x_axis(-2, 2)
    plot.set_y_axis(-2, 2)
    plot.disable_legend()
    return plot


def _mismatch_plot() -> Any:
    plot = _history_plot("Mismatch before reconciliation", feed.MISMATCH_EPOCHS, "Epoch", "Per cent", 50, 1)
    plot.set_update_time(0)
    plot.set_line_label(0, "estimate")
    plot.set_line_width(0, 2)
    return plot


class _LedgerPanel(QtWidgets.QWidget):
    """It looks at the feed on a timer, since only Qt's own thread may touch a widget."""

    def __init__(self, source: feed.DashboardFeed) -> None:
        super().__init__()
        self._feed, self._watch = source, FailureWatch()
        self._count, self._note = QtWidgets.QLabel(), QtWidgets.QLabel()
        self._count.setStyleSheet("font-size: 15pt; font-weight: bold")
        self._note.setWordWrap(True)
        self._note.setAlignment(QtCore.Qt.AlignTop)
        self._note.setTextFormat(QtCore.Qt.PlainText)
        self._bars = {line: QtWidgets.QProgressBar() for line in (*asdict(Ledger()), "secret")}
        form = QtWidgets.QFormLayout(self)
        form.addRow(self._count)
        for line, bar in self._bars.items():
            form.addRow({"raw": "raw", "secret": "= secret"}.get(line, f"− {line}"), bar)
        form.addRow(self._note)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(round(1000 * _REFRESH_SECONDS))
        self._refresh()

    def hasHeightForWidth(self) -> bool:
        # The wrapped note would make the window scroll, rather than shrink the plots.
        return False

    def _refresh(self) -> None:
        outcome = self._feed.outcome
        self._count.setText(f"Keys equal at all nodes: {self._feed.tally.agreed}")
        ledger = outcome.ledger if outcome else Ledger()
        for line, bar in self._bars.items():
            bits = max(getattr(ledger, line), 0)
            bar.setMaximum(max(ledger.raw, bits, 1))
            bar.setValue(bits)
            bar.setFormat(f"{bits:,} bits")
        if failure := self._watch.failure:
            self._note.setText(str(failure))
        elif not outcome:
            self._note.setText("Waiting for the first epoch.")
        elif outcome.reason:
            self._note.setText(f"No key from the last epoch: {outcome.reason}")
        else:
            self._note.setText(f"The last epoch of {outcome.blocks:,} blocks. A key takes {KEY_BITS} bits.")
        self._note.setToolTip(self._note.text())

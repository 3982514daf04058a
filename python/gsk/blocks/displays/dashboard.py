"""The live view of a group in one flowgraph."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtWidgets

from ...core.arrays import Floats
from ...core.batches import Estimates
from ...core.keys import Key
from ...core.ledger import Ledger
from ...core.settings import Settings
from ...phy.rx.collector import Status
from ...protocol.events import Outcome
from ...protocol.stages import DecodedSums
from .. import ports
from ..guarded import MessageBlock
from .board import EPOCHS, LINK_BLOCKS, Board
from .console import FailureWatch
from .plot import Plot

_REFRESH_MILLISECONDS = 250
_LINKS_IN_A_ROW = 6
_GOOD, _BAD, _NOTICE, _NEUTRAL = (
    f"background: {colour}; color: black; padding: 3px"
    for colour in ("#c9e9c9", "#f6c6c0", "#ffe9a8", "#dddddd")
)


class dashboard(MessageBlock):
    """Shows the keys and their rate, why none is coming, each link's state, three plots and the ledger.

    The plots give the keys away. `widget` goes into the window's layout.
    Messages in: `estimates_1` and `estimates_2` from nodes 1 and 2, `sums` from node 2, `report` from one
    node, and `keys` and `status` from all nodes.

    Args:
        source: "simulated" or "radio": what the window calls the run until a key says where it came from.
    """

    def __init__(self, settings: Settings, source: str = "simulated") -> None:
        board, self._failures = Board(settings, source), FailureWatch()
        super().__init__("gsk_dashboard")
        for end in range(2):
            self._listen(f"{ports.ESTIMATES}_{end + 1}", partial(board.add_estimates, end), Estimates)
        self._listen(ports.SUMS, board.add_sums, DecodedSums)
        self._listen(ports.REPORT, board.add_outcome, Outcome)
        self._listen(ports.STATUS, board.add_status, Status)
        self._listen(ports.KEYS, board.add_key, Key)
        self.widget = _Window(board, self._fault)

    def _fault(self) -> str:
        return str(self._failures.failure or " ".join(self._flowgraph.watchdog.findings[:2]))


def _label(style: str = "") -> Any:
    label = QtWidgets.QLabel()
    label.setTextFormat(QtCore.Qt.PlainText)
    label.setStyleSheet(style)
    return label


class _Window(QtWidgets.QWidget):
    """It looks at the board on a timer, since only Qt's own thread may touch a widget."""

    def __init__(self, board: Board, fault: Callable[[], str]) -> None:
        super().__init__()
        self._board, self._fault = board, fault
        self._banner, self._note = _label(f"{_NOTICE}; font-weight: bold"), _label()
        self._count, self._rate = _label("font-size: 14pt; font-weight: bold"), _label("font-size: 12pt")
        self._note.setWordWrap(True)
        self._note.setAlignment(QtCore.Qt.AlignTop)
        self._note.setFixedHeight(3 * self.fontMetrics().lineSpacing() + 6)
        self._links = {link: _label() for link in board.settings.topology.links}
        self._plots = _plots(board)
        self._bars = {line: QtWidgets.QProgressBar() for line in (*asdict(Ledger()), "secret")}
        self._lay_out()
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(_REFRESH_MILLISECONDS)
        self._refresh()

    def hasHeightForWidth(self) -> bool:
        # The wrapped note would make the window scroll, rather than shrink the plots.
        return False

    def _lay_out(self) -> None:
        totals, links, panels = QtWidgets.QHBoxLayout(), QtWidgets.QGridLayout(), QtWidgets.QGridLayout()
        totals.addWidget(self._count)
        totals.addWidget(self._rate, alignment=QtCore.Qt.AlignRight)
        links.setSpacing(3)
        for place, label in enumerate(self._links.values()):
            links.addWidget(label, *divmod(place, _LINKS_IN_A_ROW))
        ledger = QtWidgets.QGroupBox("The last epoch's ledger")
        form = QtWidgets.QFormLayout(ledger)
        form.setVerticalSpacing(3)
        for line, bar in self._bars.items():
            form.addRow({"raw": "raw", "secret": "= secret"}.get(line, f"− {line}"), bar)
        for place, panel in enumerate([*self._plots, ledger]):
            panels.addWidget(panel, *divmod(place, 2))
        for index in range(2):
            panels.setRowStretch(index, 1)
            panels.setColumnStretch(index, 1)
        column = QtWidgets.QVBoxLayout(self)
        column.addWidget(self._banner)
        column.addLayout(totals)
        column.addLayout(links)
        column.addWidget(self._note)
        column.addLayout(panels, 1)

    def _refresh(self) -> None:
        board, fault = self._board, self._fault()
        last = board.outcomes[-1] if board.outcomes else None
        self._banner.setText(board.banner)
        self._count.setText(f"Keys equal at all nodes: {board.tally.agreed}")
        self._rate.setText(board.rate)
        _set(
            self._note,
            fault or board.note.strip(),
            _BAD if fault or (last and last.reason) else "padding: 3px",
        )
        for link, label in self._links.items():
            state = board.link_state(link)
            _set(label, state.text, {True: _GOOD, False: _BAD, None: _NEUTRAL}[state.is_sound])
        for plot, lines in self._plots.items():
            plot.show_lines(lines())
        ledger = last.ledger if last else Ledger()
        for line, bar in self._bars.items():
            bits = max(getattr(ledger, line), 0)
            bar.setMaximum(max(ledger.raw, bits, 1))
            bar.setValue(bits)
            bar.setFormat(f"{bits:,} bits" if last else "")


def _set(label: Any, text: str, style: str) -> None:
    label.setText(text)
    if label.styleSheet() != style:
        label.setStyleSheet(style)


def _history(values: Sequence[float] | Floats) -> tuple[Floats, Floats]:
    """The latest is at 0."""
    return np.arange(1.0 - len(values), 1), np.array(values, float)


def _plots(board: Board) -> dict[Plot, Callable[[], list[tuple[Floats, Floats]]]]:
    """Each plot, and what gives its lines."""
    settings, epochs = board.settings, (1 - EPOCHS, 0)
    ends = Plot(
        "Both ends of link 1-2",
        ("Block", "Amplitude / RMS"),
        (1 - LINK_BLOCKS, 0),
        (0, 2.5),
        ("node 1", "node 2"),
    )
    plots: dict[Plot, Callable[[], list[tuple[Floats, Floats]]]] = {
        ends: lambda: [_history(line) for line in board.link_ends]
    }
    if settings.on_air:
        title = "Phase 4 at node 2" + (f", {2**settings.qam_bits}-QAM" if settings.dims == 2 else "")
        constellation = Plot(title, ("In-phase", "Quadrature"), (-2, 2), (-2, 2), joined=False)
        plots[constellation] = lambda: [(symbols.real, symbols.imag) for symbols in [board.symbols]]
    else:
        secret = Plot("Secret bits of the group", ("Epoch", "Bits"), epochs, (0, 100))
        plots[secret] = lambda: [_history([each.secret_bits for each in board.outcomes])]
    mismatch = Plot("Key disagreement rate, estimated", ("Epoch", "Per cent"), epochs, (0, 25))
    plots[mismatch] = lambda: [_history([100 * each.mismatch for each in board.outcomes])]
    return plots

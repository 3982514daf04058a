"""A small plot. GNU Radio's sinks cannot leave a gap for what is unknown, nor drop their Min and Max Hold."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtGui, QtWidgets

from ...core.arrays import Floats

Span = tuple[float, float]
_COLOURS = ("#1f66b4", "#d6451f")


class Plot(QtWidgets.QWidget):
    """Lines, or dots without `joined`. The top of the y axis rises to hold the lines."""

    def __init__(
        self,
        title: str,
        labels: tuple[str, str],
        x: Span,
        y: Span,
        names: Sequence[str] = (),
        joined: bool = True,
    ) -> None:
        super().__init__()
        self._title, self._labels, self._names, self._joined = title, labels, names, joined
        self._x, self._y = x, y
        self._lines: Sequence[tuple[Floats, Floats]] = ()
        self.setMinimumSize(380, 220)

    def show_lines(self, lines: Sequence[tuple[Floats, Floats]]) -> None:
        """Each is its x and its y values. NaN leaves a gap."""
        self._lines = lines
        self.update()

    def paintEvent(self, event: Any) -> None:
        painter, row = QtGui.QPainter(self), self.fontMetrics().height()
        area = QtCore.QRectF(self.rect()).adjusted(4.5 * row, 1.8 * row, -row, -2.6 * row)
        known = [float(np.nanmax(y)) for _, y in self._lines if np.isfinite(y).any()]
        y_span = self._y[0], max(self._y[1], 1.1 * max(known, default=0) * self._joined)

        def place(x: float, y: float) -> Any:
            return QtCore.QPointF(
                area.left() + area.width() * (x - self._x[0]) / (self._x[1] - self._x[0]),
                area.bottom() - area.height() * (y - y_span[0]) / (y_span[1] - y_span[0]),
            )

        painter.fillRect(area, QtGui.QColor("white"))
        for x in _ticks(self._x):
            self._grid_line(painter, place(x, y_span[0]), place(x, y_span[1]), x, 0, 0.7 * row)
        for y in _ticks(y_span):
            self._grid_line(painter, place(self._x[0], y), place(self._x[1], y), y, -1.6 * row, 0)
        self._name_axes(painter, area, row)
        painter.setClipRect(area.adjusted(-3, -3, 3, 3))
        painter.setRenderHint(QtGui.QPainter.Antialiasing)
        for colour, (xs, ys) in zip(_COLOURS, self._lines, strict=False):
            points = [place(x, y) if math.isfinite(y) else None for x, y in zip(xs, ys, strict=True)]
            self._draw(painter, QtGui.QColor(colour), points)
        for index, name in enumerate(self._names):
            painter.setPen(QtGui.QColor(_COLOURS[index]))
            _write(painter, area.topRight() + QtCore.QPointF(-2.5 * row, (index + 0.8) * row), f"— {name}")
        if not known:
            painter.setPen(QtGui.QColor("gray"))
            _write(painter, area.center(), "Nothing yet")

    def _grid_line(self, painter: Any, start: Any, end: Any, value: float, right: float, down: float) -> None:
        painter.setPen(QtGui.QColor("#dddddd"))
        painter.drawLine(start, end)
        painter.setPen(self.palette().windowText().color())
        _write(painter, start + QtCore.QPointF(right, down), f"{value:,.6g}")

    def _name_axes(self, painter: Any, area: Any, row: int) -> None:
        painter.save()
        _write(painter, QtCore.QPointF(area.center().x(), area.bottom() + 1.9 * row), self._labels[0])
        painter.rotate(-90)
        _write(painter, QtCore.QPointF(-area.center().y(), 0.7 * row), self._labels[1])
        painter.rotate(90)
        bold = painter.font()
        bold.setBold(True)
        painter.setFont(bold)
        _write(painter, QtCore.QPointF(area.center().x(), 0.9 * row), self._title)
        painter.restore()

    def _draw(self, painter: Any, colour: Any, points: list[Any]) -> None:
        painter.setPen(QtGui.QPen(colour, 1.5))
        for start, end in zip(points, points[1:] if self._joined else (), strict=False):
            if start is not None and end is not None:
                painter.drawLine(start, end)
        painter.setPen(QtGui.QPen(colour, 3, cap=QtCore.Qt.RoundCap))
        painter.drawPoints(QtGui.QPolygonF([point for point in points if point is not None]))


def _write(painter: Any, centre: Any, text: str) -> None:
    painter.drawText(QtCore.QRectF(centre, centre), QtCore.Qt.AlignCenter | QtCore.Qt.TextDontClip, text)


def _ticks(span: Span) -> list[float]:
    least = (span[1] - span[0]) / 6
    step = next(
        each for factor in (1, 2, 5, 10) if (each := factor * 10 ** math.floor(math.log10(least))) >= least
    )
    return [step * count for count in range(math.ceil(span[0] / step), math.floor(span[1] / step) + 1)]

"""Draws the manual's three pictures into docs/images. Run it with the project's Python."""

from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.gsk.lab.plots.canvas import COLOURS, drawing
from gnuradio.gsk.phy.models.room import ROOMS, RoomLink, complex_normal

IMAGES = Path(__file__).resolve().parents[1] / "docs/images"
BLUE, RED, GREEN, *_, GREY = COLOURS


def arrow(axes: Any, start: tuple[float, float], end: tuple[float, float], colour: str, gap: int = 0) -> None:
    look = {"arrowstyle": "-|>", "color": colour, "shrinkA": gap, "shrinkB": gap, "linewidth": 1.4}
    axes.annotate("", end, start, arrowprops=look)


def fading_link() -> None:
    room, rng, seconds = ROOMS["narrow"], np.random.default_rng(1), np.arange(500) / 200
    link, eves = (RoomLink(room, (seed,)).at(seconds, np.zeros(1))[:, 0] for seed in (4, 5))
    readings = {
        "node 1 measures node 2": (link, {"color": BLUE, "linewidth": 2.6}),
        "node 2 measures node 1": (link, {"color": RED, "linewidth": 1}),
        "Eve, elsewhere in the room": (eves, {"color": GREY, "linestyle": ":"}),
    }
    with drawing([IMAGES / "fading.png"], (7.5, 2.3), dpi=120) as figure:
        axes = figure.subplots()
        for label, (gains, look) in readings.items():
            noisy = gains + 10 ** (-room.snr_db / 20) * complex_normal(rng, len(gains))
            axes.plot(seconds, 20 * np.log10(np.abs(noisy)), label=label, **look)
        axes.set(
            xlabel="seconds in a modelled room", ylabel="channel gain (dB)", xlim=(0, 2.5), ylim=(-25, 9)
        )
        axes.legend(ncol=3, loc="lower center", bbox_to_anchor=(0.5, 1))


def four_phases() -> None:
    places = {1: (0.5, 0.8), 2: (0.15, 0.2), 3: (0.85, 0.2)}
    phases = (
        (1, "node 1 sends a pilot", "2 measures h12,\n3 measures h13"),
        (2, "node 2 sends a pilot", "1 measures h12,\nand quantises it to a"),
        (3, "node 3 sends a pilot", "1 measures h13,\nand quantises it to b"),
        (1, "node 1 sends a + b mod M", "2 and 3 subtract their own\nlevel, and have both"),
    )
    with drawing([IMAGES / "phases.png"], (8.5, 2.4), dpi=120) as figure:
        for number, (axes, (sender, title, result)) in enumerate(
            zip(figure.subplots(1, len(phases)), phases, strict=True), 1
        ):
            for node, place in places.items():
                circle = {"boxstyle": "circle,pad=0.5", "fc": "#ffe9c7" if node == sender else "white"}
                axes.text(*place, str(node), ha="center", va="center", bbox=circle)
                if node != sender and 1 in (node, sender):
                    arrow(axes, places[sender], place, RED if number == len(phases) else BLUE, gap=14)
            axes.text(0.5, -0.02, result, ha="center", va="top")
            axes.set(title=f"Phase {number}\n{title}", ylim=(-0.3, 1))
            axes.axis("off")


def pipeline() -> None:
    steps = {
        "channel\nprobing": "pilots",
        "preprocessing": "a description,\nsome samples",
        "quantisation": "ring sums\n(paper's chain)",
        "information\nreconciliation": "LDPC parity",
        "privacy\namplification": "seed, check\nof equality",
        "key store": "",
    }
    with drawing([IMAGES / "pipeline.png"], (8.5, 2.1), dpi=120) as figure:
        axes = figure.subplots()
        for place, (step, public) in enumerate(steps.items()):
            axes.fill_between([place - 0.42, place + 0.42], 0.72, 1, facecolor="#e3f0f8", edgecolor=BLUE)
            axes.text(place, 0.86, step, ha="center", va="center")
            if public:
                arrow(axes, (place + 0.42, 0.86), (place + 0.58, 0.86), BLUE)
                arrow(axes, (place, 0.72), (place, 0.56), RED)
                axes.text(place, 0.54, public, ha="center", va="top", color=RED)
        axes.fill_between([-0.42, 4.42], 0, 0.2, facecolor="#e2f4ee", edgecolor=GREEN)
        axes.text(
            2,
            0.1,
            "Eve hears all this. The ledger takes what it tells off the key.",
            ha="center",
            va="center",
        )
        axes.set(xlim=(-0.5, 5.5), ylim=(-0.02, 1.02))
        axes.axis("off")


if __name__ == "__main__":
    fading_link()
    four_phases()
    pipeline()

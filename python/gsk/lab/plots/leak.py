"""What Eve learns under the paper's rules and under `sealed`."""

from pathlib import Path

from ..audit.comparison import Comparison
from ..audit.scoring import Total
from ..sweep import Estimate
from ..user_text import for_plot
from .canvas import draw_curve, drawing, looks


def plot_leak(comparison: Comparison, title: str, path: Path) -> None:
    with drawing([path], (7.2, 3.2)) as figure:
        accuracy, information = figure.subplots(1, 2, sharex=True)
        for (name, by_guard), look in zip(comparison.items(), looks(), strict=False):
            guards, totals = list(by_guard), [finding.total for finding in by_guard.values()]
            draw_curve(
                accuracy, guards, [_share(each.right, each.bits) for each in totals], label=name, **look
            )
            draw_curve(information, guards, [_share(each.information, each.bits) for each in totals], **look)
            charged = [min(sum(each.charges) / each.total.bits, 1) for each in by_guard.values()]
            information.plot(guards, charged, linestyle="--", linewidth=0.9, color=look["color"])
        information.plot([], [], color="black", label="learnt by Eve")
        information.plot([], [], color="black", linestyle="--", linewidth=0.9, label="charged by the ledger")
        accuracy.set(xlabel="guard (levels)", ylabel="raw bits that Eve guesses", ylim=(0.45, 1.02))
        information.set(xlabel="guard (levels)", ylabel="information per raw bit", ylim=(-0.05, 1.04))
        accuracy.xaxis.get_major_locator().set_params(integer=True)
        information.legend()
        if comparison:
            accuracy.legend()
        else:
            accuracy.text(0.5, 0.5, "no raw bits", ha="center", transform=accuracy.transAxes)
        figure.suptitle(for_plot(title))


def _share(total: Total, bits: int) -> Estimate:
    return Estimate(total.value / bits, total.low / bits, total.high / bits)

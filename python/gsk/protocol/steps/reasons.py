"""Why an epoch gave no secret bits, and what to try."""

from ...core.ledger import Ledger
from ...core.settings import Settings
from ...core.topology import Link
from .calibration import FEWEST_CELLS
from .survey import Planned, Survey

_SOURCE = {
    "memory": "the past predicts the channel. Raise the spacing, or move the radios or what is around them",
    "repeats": "the channel repeats itself. Use a channel that does not, and never the same samples twice",
    "tones": "the tones fade alike. Use fewer tones, or a wider band",
    "links": "the links fade alike. Place the radios further apart",
    "listener": "the eavesdropper's readings tell of a link. Keep her further from the nodes",
    "uneven": "the levels are not uniform. Use the equiprobable quantiser and fitted conditioning",
    "pattern": "the samples follow a pattern. Check that the channel really fades",
    "confidence": "there are too few samples to vouch for the source. Use more blocks, or longer epochs",
}


def _named(links: list[Link]) -> str:
    names = [f"h{one}{other}" for one, other in sorted(set(links))]
    return "all three links" if len(names) == 3 else " and ".join(names)


def nothing_to_use(survey: Survey, plan: list[Planned], blocks: int) -> str:
    links = [link for planned in plan for link in planned.star.links]
    scarce = [link for link in links if not survey.disclosed[link].any()]
    if not scarce:
        if any(link in survey.still for link in links):
            return still([link for link in links if link in survey.still])
        return "no block reached all three nodes whole. Check that both peers hear phase 4."
    count = min(int(survey.present[link].sum()) for link in scarce)
    return (
        f"too few samples: the two ends of {_named(scarce)} share {count} readings in {blocks} blocks, and "
        f"an epoch needs at least {FEWEST_CELLS}. Use more blocks, or check that the nodes hear each other."
    )


def still(links: list[Link]) -> str:
    return (
        f"source_deficit took every bit: the channel is too still. Beyond noise, the strength of "
        f"{_named(links)} changes too little from block to block to tell fading from the radios' own drift. "
        "Move the radios or what is around them, or raise the spacing. Under 0 dB, raise the SNR first."
    )


def shortfall(settings: Settings, survey: Survey, links: list[Link], ledger: Ledger, cause: str) -> str:
    """For a ledger at or under zero."""
    if any(link in survey.still for link in links):
        return still([link for link in links if link in survey.still])
    if turned := [link for link in links if link in survey.only_sizes_agree]:
        return (
            f"phase is not reciprocal: the two ends of {_named(turned)} agree in amplitude only, so syndrome "
            "took every bit. Use the amplitude feature, or lock all radios to one reference."
        )
    lines = {
        "source_deficit": ledger.source_deficit,
        "consensus": ledger.consensus,
        "syndrome": ledger.syndrome,
        "margin": ledger.margin + ledger.confirmation,
    }
    line = max(lines, key=lines.__getitem__)
    if line == "margin":
        return (
            f"margin and confirmation took {lines[line]} bits, and there were only {ledger.raw} raw bits. "
            "Use more blocks, longer epochs or a narrower guard."
        )
    if line == "source_deficit":
        advice = _SOURCE[cause]
    elif line == "consensus":
        advice = (
            "c_sum and the paper's index sets give the bits away. Use the sealed profile, or a narrower guard"
        )
    else:
        advice = _against_syndrome(settings, survey, links)
    return f"{line} took {lines[line]} of {ledger.raw} raw bits: {advice}."


def _against_syndrome(settings: Settings, survey: Survey, links: list[Link]) -> str:
    if unrelated := [link for link in links if not survey.live[link].any()]:
        return (
            f"what changes at one end of {_named(unrelated)} is unrelated to the other end, so it is noise "
            "and not fading. The channel changes too slowly for its SNR: raise the spacing or the "
            "SNR, or add movement"
        )
    if settings.matrix:
        return (
            "a code of fixed rate cannot mend this mismatch. Use the adaptive code, a guard or a higher SNR"
        )
    return "the nodes' samples differ too much. Raise the SNR, or the spacing if the channel fades slowly"

"""Options that several commands share, and the objects that they stand for."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ..core.errors import InputError
from ..core.rules import SELECTIONS
from ..lab.alist_file import read_alist
from ..lab.suiting import suited_to
from ..phy.fading import Channel
from ..protocol import settings as choices
from ..protocol.settings import Settings

Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _choice(flag: str, names: tuple[str, ...], text: str) -> Decorator:
    return click.option(flag, type=click.Choice(names), help=text)


protocol_options = together(
    _choice("--profile", choices.PROFILES, "How samples become bits.  [default: sealed]"),
    click.option("--qam-bits", type=int, metavar="M", help="The paper's m: even, 2 to 14.  [default: 10]"),
    click.option(
        "--guard", type=int, metavar="G", help="Levels dropped on each side of a boundary.  [default: 0]"
    ),
    click.option("--initial-error-rate", type=float, metavar="E", help="Choose the guard for this mismatch."),
    _choice("--selection", tuple(SELECTIONS), "The paper profile's choice of link.  [default: likelihood]"),
    click.option(
        "--links", type=int, metavar="2|3", help="3 rotates the facilitator to use h23.  [default: 2]"
    ),
    _choice("--feature", choices.FEATURES, "[default: iq where phase can be reciprocal]"),
    _choice("--quantiser", choices.QUANTISERS, "nearest is the paper's.  [default: equiprobable]"),
    click.option("--quantiser-scale", type=float, metavar="X", help="The gain before nearest.  [default: 1]"),
    _choice(
        "--conditioning", choices.CONDITIONINGS, "[default: nominal on the paper's channel, else fitted]"
    ),
    click.option(
        "--code", metavar="adaptive|paper|FILE", help="paper is (12, 9), FILE an alist.  [default: adaptive]"
    ),
    click.option(
        "--spacing", type=int, metavar="N", help="Use one block in N.  [default: 1, or by --doppler]"
    ),
    click.option("--epoch-blocks", type=int, metavar="N", help="The most blocks that are hashed together."),
    click.option(
        "--min-fading-db", type=float, metavar="DB", help="Under this a link is still.  [default: 0.5]"
    ),
)

channel_options = together(
    click.option(
        "--snr-db",
        default="20",
        show_default=True,
        metavar="X",
        help="1/σ². Or three, for h12,h13,h23: 20,20,10.",
    ),
    click.option(
        "--rician-k", default=0.0, metavar="K", help="Line of sight over scatter.  [default: Rayleigh]"
    ),
    click.option(
        "--doppler", type=float, metavar="F", help="Cycles per block.  [default: independent blocks]"
    ),
    click.option(
        "--paths", default=1, show_default=True, metavar="N", help="Scattered paths. 1 is flat fading."
    ),
    click.option("--tones", type=int, metavar="N", help="Tones in a pilot.  [default: 1]"),
    _choice("--phase4", choices.PHASE4, "Where c_sum travels.  [default: air]"),
)

trace_options = together(
    click.option("--column", multiple=True, metavar="OURS=THEIRS", help="Map a column name. Repeatable."),
    _choice("--decimal", ("point", "comma"), "The decimal mark, where the file does not show it."),
    click.option("--encoding", metavar="NAME", help="The text encoding, where the file does not show it."),
)

seed_option = click.option(
    "--seed",
    type=click.IntRange(0, 2**62),
    metavar="S",
    help="Fixes the result.  [default: drawn, and reported]",
)


def given_settings(options: dict[str, Any]) -> dict[str, Any]:
    """The arguments for `Settings`: the options that the user gave."""
    given = {name: value for name, value in options.items() if value is not None}
    if "guard" in given and "initial_error_rate" in given:
        raise InputError("give --guard or --initial-error-rate, not both")
    if given.get("initial_error_rate") == 0:
        raise InputError("--initial-error-rate must be above 0 and at most 0.5")
    if given.get("code", "adaptive") not in choices.CODES:
        if not Path(given["code"]).exists():
            raise InputError(
                f"--code takes adaptive, paper or an alist file, and there is no file {given['code']}"
            )
        given["code"] = read_alist(given["code"])
    if "selection" in given and given.get("profile") != "paper":
        click.echo("gsk: --selection has an effect only with --profile paper", err=True)
    if "quantiser_scale" in given and given.get("quantiser") != "nearest":
        click.echo("gsk: --quantiser-scale has an effect only with --quantiser nearest", err=True)
    return given


def settings_and_channel(options: dict[str, Any]) -> tuple[Settings, Channel]:
    """From the protocol's and the channel's options together."""
    rest = dict(options)
    text = rest.pop("snr_db")
    try:
        snrs: Any = tuple(float(part) for part in text.split(","))
    except ValueError:
        raise InputError(
            f"--snr-db takes one number, or three with commas between them, not {text!r}"
        ) from None
    channel = Channel(snrs * 3 if len(snrs) == 1 else snrs, *map(rest.pop, ("rician_k", "doppler", "paths")))
    given = given_settings(rest)
    return Settings(**suited_to(channel) | given), channel


def trace_arguments(options: dict[str, Any]) -> dict[str, Any]:
    """Takes the arguments for `read_trace` out of the options."""
    columns: dict[str, str] = {}
    for mapping in options.pop("column"):
        ours, equals, theirs = mapping.partition("=")
        if not (ours and equals and theirs) or ours in columns:
            raise InputError(f"--column takes OURS=THEIRS, once for each of our names, not {mapping!r}")
        columns[ours] = theirs
    return {"columns": columns, "decimal": options.pop("decimal"), "encoding": options.pop("encoding")}

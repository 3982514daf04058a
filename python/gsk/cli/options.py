"""Options that several commands share, and the objects that they stand for."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import click

from ..core.declarations import Setting, Table
from ..core.errors import InputError
from ..core.settings import AUTO, PROBING, PROTOCOL, RADIO, Settings, names_file
from ..formats.alist import read_alist
from ..formats.traces.meaning import UNITS
from ..lab.sweep.pools import Pool, dask_pool, local_pool
from ..phy.models.fading import Channel

Decorator = Callable[[Any], Any]
PATH = click.Path(path_type=Path)


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _option(name: str, declared: Setting) -> Decorator:
    """Its value is None unless the user gives one."""
    kind: Any = str if declared.kind is object else declared.kind
    if declared.choices and declared.kind is str:
        kind = click.Choice(declared.choices, case_sensitive=False)
    facts = [declared.values] if not isinstance(kind, click.Choice) and declared.values else []
    facts += [] if declared.default is None else [f"default: {declared.default}"]
    return click.option(
        f"--{name.replace('_', '-')}", type=kind, help=f"{declared.meaning}  [{'; '.join(facts)}]"
    )


def options_of(table: type[Table], group: str = "") -> Decorator:
    return together(*(_option(name, each) for name, each in table.declared().items() if each.group == group))


protocol_options, radio_options = options_of(Settings, PROTOCOL), options_of(Settings, RADIO)
channel_options = together(options_of(Channel), options_of(Settings, PROBING))

trace_options = together(
    click.option("--column", multiple=True, metavar="OURS=THEIRS", help="Map a column name. Repeatable."),
    click.option(
        "--decimal",
        type=click.Choice(("point", "comma"), case_sensitive=False),
        help="The decimal mark, if it is ambiguous.",
    ),
    click.option(
        "--unit",
        type=click.Choice(UNITS, case_sensitive=False),
        help="Of real readings. linear is an amplitude.",
    ),
    click.option(
        "--lost-value", type=float, metavar="V", help="What stands for a lost reading, such as 127."
    ),
    click.option("--encoding", metavar="NAME", help="The text encoding, where the file does not show it."),
)

seed_option = click.option(
    "--seed", type=click.IntRange(0, 2**62), metavar="S", help="Fixes the result.  [default: drawn]"
)


def given_settings(options: dict[str, Any]) -> dict[str, Any]:
    """The arguments for `Settings`: the options that the user gave."""
    given = {name: value for name, value in options.items() if value is not None}
    if "guard" in given and "initial_error_rate" in given:
        raise InputError("give --guard or --initial-error-rate, not both")
    if given.get("initial_error_rate") == 0:
        raise InputError("--initial-error-rate must be above 0 and at most 0.5")
    if names_file(given.get("code")):
        if not Path(given["code"]).exists():
            raise InputError(
                f"--code takes adaptive, paper or an alist file, and there is no file {given['code']}"
            )
        given["code"] = read_alist(given["code"])
    if "selection" in given and not Settings(profile=given.get("profile", AUTO)).rule.selects:
        remark("--selection has an effect only with --profile paper")
    if "quantiser_scale" in given and given.get("quantiser") != "nearest":
        remark("--quantiser-scale has an effect only with --quantiser nearest")
    return given


def settings_and_channel(options: dict[str, Any]) -> tuple[Settings, Channel]:
    """From the protocol's and the channel's options together."""
    given = given_settings(options)
    of_channel = {name: given.pop(name) for name in Channel.declared() if name in given}
    if (text := of_channel.get("snr_db")) is not None:
        try:
            snrs = tuple(float(part) for part in text.split(","))
        except ValueError:
            raise InputError(
                f"--snr-db takes one number, or one for each link with commas between, not {text!r}"
            ) from None
        of_channel["snr_db"] = snrs[0] if len(snrs) == 1 else snrs
    channel = Channel(**of_channel)
    return Settings(**channel.suited_settings(given)), channel


def trace_arguments(options: dict[str, Any]) -> dict[str, Any]:
    """Takes the arguments for `read_trace` out of the options."""
    columns: dict[str, str] = {}
    for mapping in options.pop("column"):
        ours, equals, theirs = mapping.partition("=")
        if not (ours and equals and theirs) or ours in columns:
            raise InputError(f"--column takes OURS=THEIRS, once for each of our names, not {mapping!r}")
        columns[ours] = theirs
    return {
        "columns": columns,
        **{name: options.pop(name) for name in ("decimal", "encoding", "unit", "lost_value")},
    }


eve_option = click.option(
    "--eve-correlation", type=float, metavar="R", help="Of Eve's readings with the links.  [default: none]"
)

pool_options = together(
    click.option("--workers", type=click.IntRange(1, 1024), metavar="N", help="[default: one for each core]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster: tcp://HOST:8786."),
)


def chosen_pool(workers: int | None, scheduler: str | None) -> AbstractContextManager[Pool]:
    if scheduler is None:
        return local_pool(workers)
    if workers:
        raise InputError("give --workers or --scheduler, not both")
    return dask_pool(scheduler)


def remark(text: str) -> None:
    click.echo(f"gsk: {text}", err=True)

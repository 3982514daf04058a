"""Rewrites what follows from the code: GRC's settings block, and the marked parts of the manual.

Run it with .venv/bin/python after changing a setting, a radio, a profile or the session's states.
"""

import re
from pathlib import Path
from typing import Any

import yaml
from gnuradio.gsk.core.declarations import Setting, Table
from gnuradio.gsk.core.radio_specs import RADIOS
from gnuradio.gsk.core.radio_specs.base import HardwareSpec
from gnuradio.gsk.core.settings import PROTOCOL, Settings
from gnuradio.gsk.phy.frame import MAX_TONES
from gnuradio.gsk.phy.models.fading import Channel
from gnuradio.gsk.protocol.states import TRANSITIONS, State
from gnuradio.gsk.runtime import config

CHECKOUT = Path(__file__).resolve().parents[1]
_FIRST_TAB = ("nodes", "profile", "links", "qam_bits", "radio", "phase4", "epoch_blocks", "spacing")
_EXPRESSIONS = {"profile": "string", "code": "raw"}
"""Saved flowgraphs hold expressions for these, where other choices are fixed words."""
_INTRODUCTION = (
    "The settings that all nodes share. Enter this block's ID as the Settings of every other GSK block. "
    "Settings that do not go together turn the block red, with the reason. They are fixed while the "
    "flowgraph runs. A code from a file is gsk.read_alist('FILE')."
)


def _label(name: str, setting: Setting) -> str:
    return (setting.label or name.replace("_", " ").title()) + (f" ({setting.unit})" if setting.unit else "")


def _parameter(name: str, setting: Setting) -> dict[str, Any]:
    dtype = _EXPRESSIONS.get(name) or {int: "int", float: "real", str: "enum"}[setting.kind]
    default = repr(setting.default) if dtype == "raw" else str(setting.default).removesuffix(".0")
    parameter: dict[str, Any] = {
        "id": name,
        "label": _label(name, setting),
        "dtype": dtype,
        "default": default,
    }
    if setting.kind is str:
        parameter["options"] = list(setting.choices)
    if name not in _FIRST_TAB:
        parameter |= {
            "category": "Advanced" if setting.group == PROTOCOL else "Air Interface",
            "hide": "part",
        }
    return parameter


def settings_block() -> str:
    declared = Settings.declared()
    declared = {name: declared[name] for name in _FIRST_TAB} | declared
    parameters = [_parameter(name, setting) for name, setting in declared.items()]
    made = [
        f"{each['id']}=" + ("'${%s}'" if each["dtype"] == "enum" else "${%s}") % each["id"]
        for each in parameters
    ]
    spans = {name: setting.span for name, setting in declared.items() if setting.span} | {
        "tones": (1, MAX_TONES)
    }
    block = {
        "id": "gsk_settings",
        "label": "GSK Settings",
        "category": "[Group Secret Key]",
        "flags": ["show_id", "not_dsp", "disable_bypass", "python"],
        "parameters": parameters,
        "value": "${ gsk.Settings(" + ", ".join(f"{name}={name}" for name in declared) + ") }",
        "asserts": [
            "${ " + (f"{name} == 0 or " if declared[name].usual else "") + f"{low} <= {name} <= {high} }}"
            for name, (low, high) in spans.items()
        ],
        "templates": {
            "imports": "from gnuradio import gsk",
            "var_make": "self.${id} = ${id} = gsk.Settings(\n"
            + "".join(f"    {each},\n" for each in made)
            + ")",
        },
        "documentation": f"{_INTRODUCTION}\n\nParameters"
        + "".join(f"\n- {_label(name, setting)}: {setting.meaning}" for name, setting in declared.items()),
        "file_format": 1,
    }
    return "# Written by scripts/generate.py.\n" + yaml.dump(
        block, Dumper=_Dumper, sort_keys=False, width=110
    )


class _Dumper(yaml.SafeDumper):
    def represent_scalar(self, tag: str, value: str, style: str | None = None) -> yaml.ScalarNode:
        return super().represent_scalar(tag, value, "|" if "\n" in value else style)


def _table(table: type[Table]) -> str:
    rows = ["| setting | default | values | meaning |", "|---|---|---|---|"]
    for name, each in table.declared().items():
        default = "needed" if each.needed else "unset" if each.default in (None, "") else each.default
        rows.append(f"| `{name}` | {str(default).removesuffix('.0')} | {each.values} | {each.meaning} |")
    return "\n".join(rows)


def _diagram(kind: str, lines: list[str]) -> str:
    return "\n".join(["```mermaid", kind, *(f"    {line}" for line in lines), "```"])


def parts() -> dict[str, str]:
    devices = {spec.title: spec.device for spec in RADIOS.values() if isinstance(spec, HardwareSpec)}
    tables = (
        config.NodeFile,
        config.Control,
        config.AirAddress,
        config.Record,
        config.Serve,
        config.AirFile,
        Settings,
        Channel,
    )
    moves = [
        f"{old.name} --> {new.name}: {why.value}" for old in State for why, new in TRANSITIONS[old].items()
    ]
    return {table.__name__: _table(table) for table in tables} | {
        "devices": "\n\n".join(f"A {title} takes:\n\n{_table(device)}" for title, device in devices.items()),
        "states": _diagram("stateDiagram-v2", [f"[*] --> {State.WAITING.name}", *moves])
        + "\n\n| state | meaning |\n|---|---|"
        + "".join(f"\n| `{state.name}` | {state.value} |" for state in State),
    }


def generated() -> dict[Path, str]:
    """Each file's text as it should be."""
    texts, marked = parts(), re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
    return {CHECKOUT / "grc/gsk_settings.block.yml": settings_block()} | {
        page: marked.sub(lambda found: f"{found[1]}{texts[found[2]]}\n{found[3]}", page.read_text("utf-8"))
        for page in (CHECKOUT / "docs").glob("*.md")
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, "utf-8")

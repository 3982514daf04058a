"""Where the `gsk` command starts. It needs only the standard library, so that `gsk doctor` runs anywhere."""

import codecs
import io
import sys
import unicodedata

from ..formats.home import redirect_settings

_SIGNS = {"−": "-", "≤": "<=", "≥": ">=", "→": "->", "√": "sqrt ", "²": "^2", "×": "x", "–": "-"}


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    """For a console that lacks a character."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    _, is_greek, letter = unicodedata.name(character, "").partition("GREEK SMALL LETTER ")
    escaped = character.encode("ascii", "backslashreplace").decode()
    return letter.lower() if is_greek else _SIGNS.get(character, escaped), error.start + 1


def main() -> None:
    codecs.register_error("gsk", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="gsk")
    redirect_settings()
    try:
        from .main import main as run_command
    except ImportError as error:
        if sys.argv[1:2] != ["doctor"]:
            sys.exit(f"gsk: {sys.executable} cannot import what gsk needs ({error}). Run gsk doctor.")
        from .doctor.findings import report
        from .doctor.installation import CHECKS

        sys.exit(report(CHECKS))
    run_command()

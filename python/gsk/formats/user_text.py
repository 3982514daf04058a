"""Users' text, such as a file's name, made to stay text in a CSV file or a plot."""

_FORMULA_STARTS = ("=", "+", "-", "@")


def for_spreadsheet(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.

    One that splits at semicolons sees a new cell after each of them.
    """
    parts = printable(text).split(";")
    return ";".join("'" + part if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in parts)


def for_plot(text: str) -> str:
    """Matplotlib reads what stands between dollar signs as mathematics."""
    return printable(text).replace("$", r"\$")


def printable(text: str) -> str:
    return "".join(each if each.isprintable() else each.encode("unicode_escape").decode() for each in text)

"""Thin GNU Radio blocks over the layers below.

In all of them `node` is this node's number, `settings` and `frame` are the same at all nodes, and `blocks`
is the length of the run, or 0 for an endless one. A `seed` is for simulation only.
"""

from ..formats.home import redirect_settings

redirect_settings()

"""Thin GNU Radio blocks over the layers below.

In all of them `node` is this node's number, `settings` and `frame` are the same at all nodes, and `blocks`
is the length of the run, or 0 for an endless one. A `seed` is for simulation only.
"""

from gnuradio import gr

from ..formats.home import in_spare_home, redirect_settings, spare_home


def _choose_buffers() -> None:
    """A process's first flowgraph notes its kind of buffer under HOME, and fails if it cannot."""
    from gnuradio import blocks

    graph = gr.top_block("gsk_buffers")
    graph.connect(blocks.vector_source_b([0]), blocks.null_sink(1))
    graph.run()


redirect_settings()
if spare_home():
    with in_spare_home():
        _choose_buffers()

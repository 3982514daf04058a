import pytest
from gnuradio import gsk
from group_rig import Group


@pytest.mark.parametrize("nodes", [2, 4, pytest.param(8, marks=pytest.mark.slow)])
def test_the_blocks_of_a_group_agree_and_the_console_counts_its_keys(capsys, nodes):
    with Group(gsk.Settings(nodes=nodes, epoch_blocks=256), 256).on_air() as group:
        keys = group.finish()
        assert group.console.wait() == 0
    assert keys and capsys.readouterr().out.endswith(f"equal at {nodes} nodes: {len(keys)}\n")

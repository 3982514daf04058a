import pytest
from gnuradio import gsk
from gnuradio.gsk.protocol.events import Outgoing, Peers


@pytest.mark.parametrize(
    ("version", "waveform", "named"),
    [
        ("9.9.9", "wide", f"gr-gsk is 9.9.9 there and {gsk.__version__} here"),
        (gsk.__version__, "narrow", "waveform is narrow there and wide here"),
    ],
)
def test_nodes_of_different_versions_or_waveforms_refuse_each_other_and_name_both(
    monkeypatch, version, waveform, named
):
    settings = gsk.Settings(radio="usrp", profile="pooled")
    ours = gsk.key_agreement(1, settings)._session
    monkeypatch.setattr("gnuradio.gsk.blocks.key_agreement.__version__", version)
    theirs = gsk.key_agreement(2, settings.replace(waveform=waveform))._session
    (hello,) = (event.data for event in theirs.tick() if isinstance(event, Outgoing))
    (peers,) = (event for event in ours.receive(hello) if isinstance(event, Peers))
    assert named in peers.refusal

"""GNU Radio's own filters, channel models and faders between the nodes."""

import numpy as np
import pytest
from gnuradio import blocks, channels, filter, gsk
from gnuradio.gsk.phy.rx.alignment import PROBE, Path, measure_path
from group_rig import Group

IDEAL = gsk.Settings(epoch_blocks=1024)
MODELLED = gsk.Settings(nodes=2, radio="usrp-locked", waveform="narrow", epoch_blocks=1024)


def delayed(samples):
    return filter.fir_filter_ccf(1, [0] * samples + [1])


def low_pass(cutoff):
    return filter.fir_filter_ccf(1, filter.firdes.low_pass(1, 1, cutoff, 0.02))


@pytest.mark.parametrize("delay", [-32, -3, 0, 1, 1024])
def test_the_probe_finds_a_delay_through_noise(delay):
    noise = np.random.default_rng(1).normal(0, 0.1, (len(PROBE), 2)) @ [1, 1j]
    assert measure_path(0.5j * np.roll(PROBE, delay) + noise) == Path(delay, is_plain=True)
    assert not measure_path(np.roll(PROBE, delay) + 0.3 * np.roll(PROBE, 5) + noise).is_plain
    assert measure_path(noise) == Path(0, is_plain=False)


def test_pure_delays_on_either_side_of_the_channel_change_no_key():
    expected = Group(IDEAL, 2048).on_air().run()
    sent = {1: [delayed(37)], 3: [blocks.delay(8, 100)]}
    received = {1: [blocks.delay(8, 11)], 2: [blocks.throttle(8, 1e9), delayed(1000)]}
    assert Group(IDEAL, 2048).on_air(sent=sent, received=received).run() == expected != []


def test_a_channel_model_adds_its_noise_and_keys_come(caplog):
    group = Group(IDEAL, 2048).on_air(40, received={2: [channels.channel_model(0.2)]})
    assert group.run() and not caplog.text
    # Eight repeats of a pilot average the noise.
    assert group.taps[2].statuses[-1].snr_db == pytest.approx([-10 * np.log10(1e-4 + 0.2**2 / 8)] * 2, abs=1)


@pytest.mark.parametrize(
    ("side", "place"), [("received", "before node 2's input"), ("sent", "behind node 2's output")]
)
def test_a_filter_that_smears_the_ideal_radio_is_named(caplog, side, place):
    smoothing = low_pass(0.1)
    Group(IDEAL, 512).on_air(**{side: {2: [smoothing]}}).run()
    assert f"a filter {place}, with a delay of {len(smoothing.taps()) // 2} samples. It smears" in caplog.text


@pytest.mark.slow
def test_a_waveform_passes_a_wide_filter_and_a_narrow_one_is_named(caplog):
    assert Group(MODELLED, 1024).on_air(sent={1: [low_pass(0.4)]}, received={1: [low_pass(0.4)]}).run()
    assert not caplog.text
    assert not Group(MODELLED, 256).on_air(received={2: [low_pass(0.03)]}).run()
    assert "a filter before node 2's input" in caplog.text and "from 0.09 to 0.34" in caplog.text


def on_stock_faders(seeds, sinusoids=32, length=1024, doppler=2e-5):
    """A fader for each seed. With two, each node has its own."""
    group = Group(MODELLED, length)
    streams, both = gsk.bursts_to_streams(gsk.frame_for(MODELLED)), blocks.add_cc()
    faders = [channels.fading_model(sinusoids, doppler, False, 0, seed) for seed in seeds]
    for fader in faders:
        group.graph.connect(both, fader)
    for port, node in enumerate(group.nodes.values()):
        group.graph.connect(node, (streams, port), (both, port))
        group.graph.connect(faders[port % len(faders)], channels.channel_model(0.003, noise_seed=port), node)
    return group


@pytest.mark.slow
def test_one_fader_for_both_directions_gives_keys_also_after_a_restart():
    with on_stock_faders([1], sinusoids=128, length=2048, doppler=4e-5) as group:
        group.wait(lambda: group.taps[1].statuses)
        group.graph.lock()
        group.graph.unlock()
        group.finish()
    assert group.taps[1].reports[-1].keys


@pytest.mark.parametrize(
    ("seeds", "sinusoids", "reason"),
    [([1, 3], 8, "h12 is not reciprocal"), pytest.param([1], 8, "source_deficit", marks=pytest.mark.slow)],
)
def test_two_faders_or_a_few_sinusoids_give_no_key_and_the_reason(seeds, sinusoids, reason):
    group = on_stock_faders(seeds, sinusoids)
    assert group.run() == []
    assert reason in group.taps[1].reports[-1].reason


def test_the_ideal_radio_is_refused_for_stock_channels():
    with pytest.raises(gsk.InputError, match=r"no waveform.*usrp-locked"):
        gsk.bursts_to_streams(gsk.frame_for(IDEAL))

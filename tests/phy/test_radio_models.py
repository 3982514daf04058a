"""What the waveform and the receiver deliver behind each radio model."""

import numpy as np
import pytest
from air_rig import AirRig, lost_blocks, power, steady_air
from front_end_rig import Record
from gnuradio.gsk.core.batches import SumSymbols
from gnuradio.gsk.core.errors import InputError
from gnuradio.gsk.core.topology import USUAL
from gnuradio.gsk.phy.frame import Frame
from gnuradio.gsk.phy.models.fading import Channel
from gnuradio.gsk.phy.parts import make_air
from gnuradio.gsk.phy.signals import Chunk

MODELLED = ("usrp-locked", "usrp", "hackrf")


def decibels(ratio):
    return 10 * np.log10(ratio)


def ends(records, one, other):
    """Both ends' estimates of a link, each at unit power."""
    here, there = records[one].link(other), records[other].link(one)
    return here / np.sqrt(power(here)), there / np.sqrt(power(there))


@pytest.mark.parametrize(("radio", "tones"), [("usrp-locked", 1), ("usrp", 8), ("hackrf", 1), ("hackrf", 8)])
def test_amplitudes_agree_as_well_as_the_snr_that_was_asked_for_and_reported(radio, tones):
    records = AirRig(Frame(radio, tones, facilitators=()), Channel(snr_db=25, paths=tones), 256).run()
    measured, reported = [], []
    for one, other in USUAL.links:
        here, there = ends(records, one, other)
        # Each end adds half of its complex noise to the amplitude.
        measured.append(power(np.abs(here) - np.abs(there)))
        reported.append(np.nanmean(records[one].link(other, "noise")) / power(records[one].link(other)))
        assert len(lost_blocks(here + there)) < 12
    assert -decibels(np.mean(measured)) == pytest.approx(25, abs=0.8)
    assert -decibels(np.mean(reported)) == pytest.approx(25, abs=0.8)


@pytest.mark.parametrize(("paths", "likeness"), [(1, 1), (8, 0)])
def test_tones_differ_only_on_a_multipath_channel(paths, likeness):
    values = AirRig(Frame("usrp", 8, facilitators=()), Channel(30, paths=paths), 200).run()[2].link(1)
    powers = np.abs(np.delete(values, lost_blocks(values), axis=0)) ** 2
    assert np.mean(np.diag(np.corrcoef(powers.T), 1)) == pytest.approx(likeness, abs=0.1)


def test_phase_is_not_reciprocal_on_free_running_radios():
    here, there = ends(AirRig(Frame("usrp", facilitators=()), Channel(25), 128).run(), 1, 2)
    assert abs(np.nanmean(here * there.conj())) < 0.3


@pytest.mark.parametrize("radio", MODELLED)
def test_a_still_channel_changes_by_no_more_than_its_noise(radio):
    channel = Channel(snr_db=30, doppler=0, rician_k=3)
    for record in AirRig(Frame(radio, facilitators=()), channel, 128).run().values():
        (batch,) = record.estimates
        powers = np.abs(batch.values[..., 0]) ** 2
        change = np.nanmean(np.diff(decibels(powers), axis=0) ** 2, axis=0)
        from_noise = 4 * (10 / np.log(10)) ** 2 * np.nanmean(batch.noise, axis=0) / np.nanmean(powers, axis=0)
        assert (change - from_noise < 0.3**2).all()


def qam(sender, blocks, tones):
    """1024 points at unit mean energy, with every third block left to another facilitator."""
    levels = np.random.default_rng(sender).integers(32, size=(blocks, tones, 2)) * 2.0 - 31
    symbols = levels.view(np.complex128)[..., 0] / np.sqrt(682)
    symbols[sender::3] = np.nan
    return symbols


class WholeEpoch(Record):
    """Sends all its symbols at once, after the last estimates."""

    def answer(self, batch):
        self.estimates.append(batch)
        if not batch.last:
            return None
        return SumSymbols(0, qam(self.node, len(self.link(self.node % 3 + 1)), batch.values.shape[2]), True)


@pytest.mark.parametrize(("radio", "tones"), [("usrp-locked", 1), ("usrp", 8), ("hackrf", 4)])
def test_phase_4_is_linear_and_its_noise_figures_are_honest(radio, tones):
    frame = Frame(radio, tones, lag=120, facilitators=(1, 2, 3), sample_rate=2e5 if tones != 4 else 1e6)
    channel = Channel(snr_db=25, paths=tones)
    air = steady_air(frame, channel, frequency=3e8)
    records = AirRig(frame, blocks=120, air=air, record=WholeEpoch).run()
    errors = []
    for sender, listener in ((1, 2), (1, 3), (2, 1), (2, 3), (3, 1), (3, 2)):
        sent, record = qam(sender, 120, tones), records[listener]
        received, gains = record.sums(sender, "received"), record.sums(sender, "channel")
        assert set(lost_blocks(sent)) <= set(lost_blocks(received))
        assert len(lost_blocks(received)) <= len(lost_blocks(sent)) + 3
        noise, gain_noise = (record.sums(sender, field)[:, None] for field in ("noise", "channel_noise"))
        errors.append(
            power(np.abs(received - gains * sent) / np.sqrt(noise + gain_noise * np.abs(sent) ** 2))
        )
        assert decibels(power(gains) / np.nanmean(noise)) == pytest.approx(25, abs=1.5)
    assert np.mean(errors) == pytest.approx(1, abs=0.2)


def test_estimates_do_not_depend_on_how_the_samples_are_split():
    def run(size):
        rig = AirRig(Frame("usrp", facilitators=()), Channel(), 40)
        rig.received = lambda node, chunk: [
            Chunk(chunk.start + low, chunk.samples[low : low + size], chunk.ticket)
            for low in range(0, len(chunk.samples), size)
        ]
        return rig.run()[3].link(2)

    whole = run(10**9)
    assert len(lost_blocks(whole)) < 4
    assert np.array_equal(whole, run(4093), equal_nan=True)


def test_a_channel_or_a_carrier_offset_beyond_the_waveform_is_refused():
    with pytest.raises(InputError, match="at most 8 paths"):
        make_air(Frame("usrp", lag=1), Channel(paths=9))
    with pytest.raises(InputError, match="96000 Hz apart"):
        make_air(Frame("hackrf", lag=1, sample_rate=1e6), Channel())

import numpy as np
import pytest
from gnuradio.gsk.core.radio_specs.base import OUTLINES
from gnuradio.gsk.core.radio_specs.hackrf import HACKRF_BUFFER
from gnuradio.gsk.phy import header
from gnuradio.gsk.phy.frame import Frame
from gnuradio.gsk.phy.rx import acquisition
from gnuradio.gsk.phy.waveform import WAVEFORMS
from hypothesis import given
from hypothesis import strategies as st

LEAD_IN = 400
NARROW, WIDE = WAVEFORMS["narrow"], WAVEFORMS["wide"]
each_waveform = pytest.mark.parametrize("waveform", WAVEFORMS.values(), ids=WAVEFORMS)


def pilot(waveform, block, tones=None):
    words, tones = header.encode(np.array([block]), 0, 7), tones or waveform.pilot_shares
    return waveform.modulate(words, np.ones((1, 1, tones)), LEAD_IN)[0]


def soft_bits(block, slot, digest):
    word = int(header.encode(np.array([block]), slot, digest)[0])
    return np.array([[-1.0 if word >> bit & 1 else 1.0 for bit in range(64)]])


@given(st.integers(-(2**35), 2**35 - 1), st.integers(0, 5), st.integers(0, 255), st.integers(0, 63))
def test_a_header_names_its_block_and_slot_even_with_one_weak_bit_wrong(block, slot, digest, wrong):
    bits = soft_bits(block, slot, digest)
    bits[0, wrong] *= -0.1
    assert header.decode(bits) == (0, header.Header(block, slot, digest))


def test_random_bits_rarely_pass_for_a_header():
    rng = np.random.default_rng(1)
    # 32 tries against a 17-bit check pass once in 4,096.
    assert sum(header.decode(rng.standard_normal((1, 64))) is not None for _ in range(2000)) <= 3


@each_waveform
@given(st.integers(1, 16), st.floats(0, 100), st.integers(0, 2**32))
def test_no_sample_exceeds_the_peak_whatever_the_symbols(waveform, tones, size, seed):
    rng = np.random.default_rng(seed)
    sections = size * np.exp(2j * np.pi * rng.random((4, 2, tones)))
    bursts = waveform.modulate(header.encode(rng.integers(2**30, size=4), 3, 0), sections, LEAD_IN)
    assert np.abs(bursts).max() <= 0.9 + 1e-5


@pytest.mark.parametrize("tones", [1, 8, 16])
def test_a_narrow_burst_keeps_clear_of_dc_and_of_its_mirror_image(tones):
    spectrum = np.abs(np.fft.fft(pilot(NARROW, 5, tones=tones), 4096)) ** 2
    below = np.fft.fftfreq(4096) < 2 / 64
    assert spectrum[below].sum() < 0.01 * spectrum.sum()


def test_a_wide_burst_fills_most_of_the_band_evenly_but_for_dc_and_has_a_low_peak():
    bursts = np.array([pilot(WIDE, block) for block in range(200)])
    assert np.abs(bursts).max() ** 2 / np.mean(np.abs(bursts) ** 2) < 10**0.62
    window = np.abs(np.fft.fft(bursts[0, LEAD_IN + 320 :][:512])) ** 2
    used = np.fft.fftfreq(512)[window > 1e-6 * window.max()]
    assert len(used) == 56 and np.ptp(used) > 0.8 and np.abs(used).min() > 0.03
    assert not set(used) & set(-used)
    assert np.ptp(window[window > 1e-6 * window.max()]) < 1e-3 * window.max()
    spectrum = np.mean(np.abs(np.fft.fft(bursts, 4096)) ** 2, axis=0)
    assert spectrum[np.abs(np.fft.fftfreq(4096)) > 0.45].sum() < 0.01 * spectrum.sum()


@pytest.mark.parametrize("name", WAVEFORMS)
def test_the_settings_know_each_waveforms_true_outline(name):
    waveform, outline = WAVEFORMS[name], OUTLINES[name]
    assert (outline.longest, outline.most_tones) == (waveform.length(2), len(waveform.subcarriers))
    assert outline.band_share == pytest.approx(np.ptp(waveform.edges), abs=0.02)


@each_waveform
@given(st.integers(0, 3000), st.floats(-2.4, 2.4), st.integers(-500, 10**9))
def test_a_pilot_is_found_at_any_time_and_carrier_offset(waveform, delay, bins, block):
    rng = np.random.default_rng(delay)
    samples = 0.01 * rng.standard_normal(12_000).view(np.complex128) + 0.2
    burst = pilot(waveform, block)
    samples[delay : delay + len(burst)] += burst * np.exp(2j * np.pi * bins / 64 * np.arange(len(burst)))
    sighting = next(acquisition.find_pilots(waveform, samples.astype(np.complex64)))
    assert sighting.header == header.Header(block, 0, 7)
    assert sighting.position == delay + LEAD_IN
    assert sighting.offset * 64 == pytest.approx(bins, abs=0.03)


@each_waveform
@pytest.mark.parametrize("overshoot", [-0.8, 0.8])
def test_a_pilot_is_found_behind_a_long_lead_in_that_starts_too_strong_or_too_weak(waveform, overshoot):
    """gr-ieee802-11#155"""
    burst = waveform.modulate(header.encode(np.array([9]), 0, 7), np.ones((1, 1, 8)), 3200)[0]
    samples = np.pad(burst * (1 + overshoot * np.exp(-np.arange(len(burst)) / 400)), 1000)
    samples += 0.01 * np.random.default_rng(3).standard_normal(2 * len(samples)).view(np.complex128)
    assert next(acquisition.find_pilots(waveform, samples.astype(np.complex64))).position == 4200


@each_waveform
def test_noise_and_a_carrier_in_the_band_are_no_pilot(waveform):
    samples = np.random.default_rng(2).standard_normal(400_000).view(np.complex128)
    samples[50_000:90_000] += 9 * np.exp(2j * np.pi * 0.2 * np.arange(40_000))
    assert not list(acquisition.find_pilots(waveform, samples.astype(np.complex64)))


@pytest.mark.parametrize("sample_rate", [2e5, 1e6, 8e6, 56e6])
@pytest.mark.parametrize("facilitators", [(), (1, 2, 3)])
def test_a_usrps_bursts_have_400_us_of_lead_in_and_are_ordered_20_ms_ahead(sample_rate, facilitators):
    schedule = Frame("usrp", lag=1, facilitators=facilitators, sample_rate=sample_rate).schedule
    assert schedule.lead_in / sample_rate >= 400e-6
    assert (schedule.ahead - schedule.step) * schedule.period / sample_rate >= 0.02


def test_a_real_hackrfs_round_takes_24_buffers():
    assert Frame("hackrf", lag=1, buffer=HACKRF_BUFFER).schedule.period / 8e6 == pytest.approx(
        0.393, abs=0.001
    )

import numpy as np
import pytest
from gnuradio.gsk.phy.models.fading import Channel, Fading
from scipy import special


def draw(blocks, tones=1, **settings):
    return Fading(Channel(**settings), tones, np.random.default_rng(3)).next(blocks)


@pytest.mark.parametrize("k", [0, 4])
def test_power_is_one_and_the_fourth_moment_is_ricean(k):
    power = np.abs(draw(40_000, rician_k=k, paths=3)) ** 2
    assert power.mean() == pytest.approx(1, rel=0.02)
    assert (power**2).mean() == pytest.approx((2 + 4 * k + k * k) / (1 + k) ** 2, rel=0.03)


def test_doppler_gives_clarkes_autocorrelation():
    h = draw(60_000, doppler=0.05)
    for lag in (0, 1, 4, 8, 12, 20):
        measured = np.mean(h[lag:] * h[: len(h) - lag].conj())
        assert measured == pytest.approx(special.j0(2 * np.pi * 0.05 * lag), abs=0.04)


def test_doppler_fading_fills_its_band_and_is_no_sum_of_a_few_sinusoids():
    spectrum = np.abs(np.fft.fft(draw(20_000, doppler=0.1)[:, 0, 0])) ** 2
    assert np.sort(spectrum)[-200:].sum() < 0.5 * spectrum.sum()


def test_a_still_channel_never_changes():
    h = draw(100, doppler=0)
    assert np.all(h == h[0])


@pytest.mark.parametrize(("paths", "rank"), [(1, 1), (3, 3), (8, 8)])
def test_tones_hold_as_many_independent_values_as_there_are_paths(paths, rank):
    assert np.linalg.matrix_rank(draw(100, tones=8, paths=paths)[:, 0]) == rank


@pytest.mark.parametrize("doppler", [None, 0.3])
def test_values_do_not_depend_on_how_blocks_are_split(doppler):
    fading = Fading(Channel(doppler=doppler), 1, np.random.default_rng(3))
    parts = np.concatenate([fading.next(blocks) for blocks in (1, 0, 700, 299)])
    assert parts == pytest.approx(draw(1000, doppler=doppler))

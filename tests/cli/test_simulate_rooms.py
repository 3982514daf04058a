"""`gsk simulate --room`: key rates in air time, with each radio's defaults."""

import json

import pytest
from gnuradio.gsk.cli.main import run

slow = pytest.mark.slow


@pytest.fixture
def simulate(capfd):
    def call(options, status=0):
        assert run(["simulate", "--seed", "1", "--json", *options.split()]) == status
        return json.loads(capfd.readouterr().out)

    return call


@pytest.mark.parametrize(
    ("options", "rate", "first_key"),
    [
        ("--room office --radio usrp-locked --pipeline-delay 300 --seconds 2.5", 300, 15),
        pytest.param("--room office --radio usrp --seconds 23", 100, 15, marks=slow),
        pytest.param("--room office --radio usrp --pipeline-delay 140 --seconds 23", 100, 15, marks=slow),
        pytest.param("--room office --radio usrp-locked --seconds 23", 1000, 15, marks=slow),
        pytest.param(
            "--room office --radio usrp --profile sealed --phase4 air --seconds 53.7", 15, 60, marks=slow
        ),
        pytest.param("--room office --radio hackrf --doppler-hz 0.5 --seconds 300", 2, 300, marks=slow),
        pytest.param("--room stop-and-go --radio usrp --seconds 23", 25, 15, marks=slow),
        pytest.param("--room office --radio usrp-locked --nodes 4 --seconds 5", 300, 15, marks=slow),
    ],
)
def test_a_radios_defaults_reach_their_rate_in_a_room_and_stay_under_its_capacity(
    simulate, options, rate, first_key
):
    report = simulate(options)
    assert report["air_seconds"] == pytest.approx(float(options.split()[-1]), rel=0.01)
    assert report["secret_bits_per_second"] == pytest.approx(report["secret_bits"] / report["air_seconds"])
    assert report["secret_bits_per_second"] >= rate
    assert report["first_key_seconds"] <= first_key
    assert report["secret_bits"] < report["capacity_bits"]
    assert report["settings"]["waveform"] == "wide"
    assert report["settings"]["profile"] == ("sealed" if "sealed" in options else "pooled")


@pytest.mark.parametrize(
    "radio", ["ideal", *(pytest.param(each, marks=slow) for each in ("usrp", "usrp-locked", "hackrf"))]
)
def test_a_still_room_holds_nothing_and_gives_no_key(simulate, radio):
    report = simulate(f"--room office --doppler-hz 0 --blocks 1024 --radio {radio}", status=3)
    assert (report["secret_bits"], report["capacity_bits"], report["first_key_seconds"]) == (0, 0, None)
    assert "still" in report["reason"]


def test_the_first_key_comes_with_the_end_of_its_epoch_and_the_papers_channel_has_no_time(simulate):
    report = simulate("--room home --seconds 12 --epoch-blocks 400")
    assert (report["blocks"], report["epochs"], report["first_key_seconds"]) == (1200, 3, pytest.approx(4))
    report = simulate("--blocks 700")
    assert {report[name] for name in ("air_seconds", "secret_bits_per_second", "capacity_bits")} == {None}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--seconds 5", "blocks take no time"),
        ("--room office --seconds 5 --blocks 100", "not both"),
        ("--room office --seconds nan", "seconds must be"),
        ("--room office --radio usrp --waveform narrow --tones 17", "tones must be from 1 to 16"),
    ],
)
def test_options_that_do_not_go_together_are_named(capfd, options, cause):
    assert run(["simulate", *options.split()]) == 2
    assert cause in capfd.readouterr().err

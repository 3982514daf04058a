"""Debian's gr-uhd and SoapyHackRF over stand-ins for the hardware, each in a network namespace of its own."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.gsk.runtime.config import load_config
from testbed import NODES, Testbed

HERE = Path(__file__).parent
pytestmark = [pytest.mark.slow, pytest.mark.timeout(600)]


def isolated(*command, **variables):
    """Runs Python with loopback for its only network, so that no driver's search could reach a device."""
    apart = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    if subprocess.run([*apart, "true"], capture_output=True).returncode:
        pytest.skip("this user cannot make a network namespace with unshare and ip")
    environment = os.environ | {"PYTHONPATH": str(HERE.parent), **variables}
    return subprocess.run(
        [*apart, sys.executable, *map(str, command)],
        env=environment,
        capture_output=True,
        text=True,
        timeout=500,
    )


@pytest.fixture(scope="module")
def usrp_device(tmp_path_factory):
    folder = tmp_path_factory.mktemp("usrp")
    header = re.sub(
        r"/\*.*?\*/|//[^\n]*", "", Path("/usr/include/uhd/usrp/multi_usrp.hpp").read_text(), flags=re.S
    )
    methods = re.findall(r"virtual ([^;{~]*\)(?:\s*const)?)\s*= 0;", header)
    bodies = "".join(f"{method} override {{ throw std::runtime_error(__func__); }}\n" for method in methods)
    (folder / "unsupported.hpp").write_text(f"struct Unsupported : multi_usrp {{\n{bodies}}};\n")
    library = folder / "usrp_device.so"
    flags = ["-std=c++17", "-O3", "-shared", "-fPIC", "-w", f"-I{folder}"]
    subprocess.run(["g++", *flags, HERE / "usrp_device.cpp", "-o", library, "-l:libuhd.so"], check=True)
    return library


def usrp_testbed(folder, library, *options):
    bed = Testbed(folder, "--radio", "usrp", *options)
    for number, node in enumerate(NODES, 1):
        bed.name_radio(node, f"B{number}")
    (folder / library.name).symlink_to(library)
    return bed


def test_three_nodes_reach_one_key_through_gr_uhd_with_the_defaults(tmp_path, usrp_device):
    bed = usrp_testbed(tmp_path, usrp_device)
    done = isolated(HERE / "usrp_bench.py", tmp_path, 25, "node", "--keys", 1)
    assert done.returncode == 0, done.stderr
    assert bed.keys("node1") and bed.keys("node1") == bed.keys("node2") == bed.keys("node3")
    assert {record["source"] for record in bed.records("node2/keys.jsonl")} == {"radio"}
    assert "MiB" not in done.stderr


def test_the_link_check_finds_and_saves_gains_for_links_that_starve_through_gr_uhd(tmp_path, usrp_device):
    bed = usrp_testbed(tmp_path, usrp_device)
    done = isolated(HERE / "usrp_bench.py", tmp_path, 13, "linkcheck", "--set-gains", "--blocks", 512)
    assert done.returncode == 0, done.stderr + done.stdout
    for node in NODES:
        device = load_config(bed.file(node)).device
        # The links lack 12 dB of SNR, and then 10 dB of their level.
        assert (device.tx_gain, device.rx_gain) == pytest.approx((67 + 12, 38 + 10), abs=5)


def hackrf_bench(folder, version, release):
    flags = [
        "-shared",
        "-fPIC",
        f'-DVERSION="{version}"',
        f'-DRELEASE="{release}"',
        "-Wl,-soname,libhackrf.so.0",
    ]
    subprocess.run(["gcc", *flags, HERE / "libhackrf.c", "-o", folder / "libhackrf.so.0"], check=True)
    return isolated(HERE / "hackrf_bench.py", LD_PRELOAD=str(folder / "libhackrf.so.0"))


def test_three_nodes_reach_one_key_through_soapyhackrf(tmp_path):
    done = hackrf_bench(tmp_path, "0.7", "2022.09.1")
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert (found["rate"], found["frequency"], found["filter"], found["closes"]) == (16e6, 915e6, 14e6, True)
    assert found["heard"] > 0.98 and found["keys"] > 0


def test_the_version_of_the_library_that_soapyhackrf_loads_is_the_one_refused(tmp_path):
    assert "libhackrf 2021.03.1 (version 0.6) is refused" in hackrf_bench(tmp_path, "0.6", "2021.03.1").stderr

"""The manual builds, and its tutorial runs as written."""

import os
import re
import subprocess
import sys

import pytest
from sandbox import CHECKOUT, GSK, Sandbox

TUTORIAL = (CHECKOUT / "docs/tutorial.md").read_text()
PAGES = [CHECKOUT / "README.md", CHECKOUT / "CONTRIBUTING.md"]
OWN_NETWORK = ("unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh")


def fenced(language):
    return re.findall(rf"^```{language}\n(.*?)^```", TUTORIAL, re.DOTALL | re.MULTILINE)


def run(folder, script, *wrapper):
    path = os.pathsep.join([str(GSK.parent), os.environ["PATH"]])
    return Sandbox(folder).run(*wrapper, "bash", "-e", "-o", "pipefail", "-c", script, PATH=path).stdout


def test_the_site_builds_strictly_and_loads_nothing_from_a_network(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    pages = list(tmp_path.glob("*.html"))
    assert len(pages) > len(list(CHECKOUT.glob("docs/*.md")))
    for page in pages:
        assert not re.search(r'<(script|link|img)[^>]*="(https?:)?//', page.read_text())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_the_pages_outside_the_site_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text())
    assert links
    for name, anchor in links:
        assert (CHECKOUT / name).is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (CHECKOUT / name).read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


def test_the_tutorials_first_command_prints_what_it_shows(tmp_path):
    assert run(tmp_path, fenced("sh")[0]).startswith(fenced("text")[0])


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_the_whole_tutorial_runs_and_ends_with_one_key_at_two_nodes(tmp_path):
    if subprocess.run([*OWN_NETWORK, "true"], capture_output=True).returncode:
        pytest.skip("this user cannot make a network namespace with unshare and ip")
    printed = run(
        tmp_path, "trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n" + "".join(fenced("sh")), *OWN_NETWORK
    )
    assert "Both nodes hold the same" in printed and "The links are fit for keys" in printed
    assert printed.endswith("node 2 has the same key\n")
    assert (tmp_path / "office.png").stat().st_size

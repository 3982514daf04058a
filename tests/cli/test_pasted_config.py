"""Configurations as people type and paste them."""

import pytest
from gnuradio.gsk import InputError, Settings
from gnuradio.gsk.cli.main import run
from gnuradio.gsk.runtime.config import load_config


@pytest.fixture
def file(tmp_path):
    assert run(["init", str(tmp_path), "--radio", "USRP", "--profile", "Sealed"]) == 0
    return tmp_path / "node1.toml"


def test_a_choice_is_taken_in_any_letter_case(file):
    before, text = load_config(file), file.read_text()
    assert (before.settings.radio, before.settings.profile) == ("usrp", "sealed")
    file.write_text(text.replace('"usrp"', '"USRP"').replace('"sealed"', '"Sealed"\ncode = "Adaptive"'))
    assert load_config(file) == before
    for name, declared in Settings.declared().items():
        for choice in declared.choices:
            assert declared.checked(name, choice.upper()) == choice


@pytest.mark.parametrize("fenced", ["```toml\n{}```\n", "\n~~~\n{}\n~~~", "```\r\n{}", "{}```\n\n"])
def test_a_code_fence_round_the_file_is_ignored(file, fenced):
    before = load_config(file)
    file.write_text(fenced.format(file.read_text()))
    assert load_config(file) == before


def test_a_code_fence_within_the_file_is_named_with_its_line(file):
    file.write_text("# mine\n```toml\n" + file.read_text())
    with pytest.raises(InputError, match=r"line 2.*Markdown code fence"):
        load_config(file)

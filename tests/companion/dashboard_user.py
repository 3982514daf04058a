"""Works the compiled dashboard example through its widgets. test_examples.py runs it."""

import re
import sys
from pathlib import Path

import yaml
from dashboard import dashboard
from PyQt5 import QtCore, QtWidgets

application = QtWidgets.QApplication([])
window = dashboard(out=".")


def wait_for_label(pattern):
    """The process that started this one keeps the deadline."""
    while not any(re.search(pattern, label.text()) for label in window.findChildren(QtWidgets.QLabel)):
        application.processEvents(QtCore.QEventLoop.WaitForMoreEvents)


def bits():
    return [int(re.sub(r"\D", "", bar.text())) for bar in window.findChildren(QtWidgets.QProgressBar)]


shown = yaml.safe_load(Path(sys.argv[1]).read_text())["inputs"]
ports = re.findall(r"\w+", str(window.view.to_basic_block().message_ports_in()))
assert {port["id"] for port in shown} == set(ports) - {"system"}
wait_for_label("Simulated run")
window.start()
window.show()
wait_for_label(r"all nodes: [1-9]")
wait_for_label("The last epoch")
wait_for_label(r"1-3: 2\d dB, gives bits")
raw, *charges, secret = bits()
assert raw - sum(charges) == secret > 0

snr, doppler = sorted(window.findChildren(QtWidgets.QDoubleSpinBox), key=lambda box: -box.maximum())
snr.setValue(0)
wait_for_label("No key from the last epoch")
snr.setValue(30)
wait_for_label("The last epoch")
doppler.setValue(0)
wait_for_label("No key from the last epoch")
window.close()

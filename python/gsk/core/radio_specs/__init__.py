"""What each kind of radio is like. A radio is a file here, and a line in `RADIOS`."""

from .base import IDEAL, RadioSpec
from .hackrf import HACKRF
from .usrp import USRP, USRP_LOCKED

RADIOS: dict[str, RadioSpec] = {"ideal": IDEAL, "usrp-locked": USRP_LOCKED, "usrp": USRP, "hackrf": HACKRF}

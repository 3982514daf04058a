"""How samples become raw bits. A profile is a file here, and a line in `PROFILES`."""

from .base import Profile
from .multilevel import Multilevel
from .paper import Paper, PaperFixed
from .pooled import Pooled
from .sealed import Sealed

PROFILES: dict[str, type[Profile]] = {
    "paper-fixed": PaperFixed,
    "paper": Paper,
    "sealed": Sealed,
    "multilevel": Multilevel,
    "pooled": Pooled,
}

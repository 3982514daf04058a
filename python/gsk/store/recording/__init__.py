"""A node's samples and estimates on disk. Both hold what its keys are made from."""

from .exports import ExportWriter, read_export
from .origin import Origin
from .samples import Recording, RecordingWriter, load_sigmf
from .spool import MEGABYTES

__all__ = ["MEGABYTES", "ExportWriter", "Origin", "Recording", "RecordingWriter", "load_sigmf", "read_export"]

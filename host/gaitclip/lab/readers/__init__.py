"""Reads recordings as other tools export them. docs/replay.md says what is understood.

`read` ties the stages together: `files`, `layout` and `sensor_columns` find a table's samples and
`samples` reads them, or `native` decodes a logger's own format. `sample_times` and `units` make
sense of them, and `segments` brings them to the firmware's rate.
"""

from gaitclip.lab.readers.arguments import add_reader_arguments, read_from_arguments
from gaitclip.lab.readers.files import labels_path, recording_name
from gaitclip.lab.readers.read import read_recording

__all__ = [
    "add_reader_arguments",
    "labels_path",
    "read_from_arguments",
    "read_recording",
    "recording_name",
]

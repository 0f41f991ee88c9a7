"""Formats that are not read, and what to do with each."""

from __future__ import annotations

from ..source import InputError
from ..text.stream import Stream

_EXPORT = "export the table as CSV"
_ADVICE = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as xlsx or CSV",
    b"\x891bitck": "a checkpoint, which belongs after --checkpoint",
    b"\xfd7zXZ": "compressed with xz; unpack it with xz -d",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it with zstd -d",
    **{
        b"BZh%d1AY" % level: "compressed with bzip2; unpack it with bzip2 -d" for level in range(10)
    },
    b"7z\xbc\xaf": "a 7z archive; unpack it",
    b"Rar!\x1a": "a RAR archive; unpack it",
    b"\x89HDF": f"HDF5; {_EXPORT}, or an array as .npy",
    b"CDF\x01": f"NetCDF; {_EXPORT}",
    b"CDF\x02": f"NetCDF; {_EXPORT}",
    b"MATLAB 5.0 MAT": f"a MAT-file; {_EXPORT}, with writematrix",
    b"MATLAB 7.3 MAT": f"a MAT-file; {_EXPORT}, with writematrix",
    b"SQLite format 3\0": f"an SQLite database; {_EXPORT}, with sqlite3 -csv -header",
    b"TDSm": f"TDMS; {_EXPORT}",
    b"ARROW1": "an Arrow file; save the table as Parquet",
    b"fLaC": "FLAC audio; convert it to WAV",
    b"OggS": "Ogg audio; convert it to WAV",
    b"ID3\x03": "MP3 audio; convert it to WAV",
    b"ID3\x04": "MP3 audio; convert it to WAV",
    b"%PDF-": "a PDF document, not a log",
    b"\x89PNG": "a picture, not a log",
    b"\xff\xd8\xff": "a picture, not a log",
}


def check_not_foreign(stream: Stream) -> None:
    for magic, advice in _ADVICE.items():
        if stream.starts_with(magic):
            raise InputError(f"it is {advice}")
    if stream.is_gzip and not stream.is_live and stream.peek(262)[257:] == b"ustar":
        raise InputError("it is a tar archive; unpack it")

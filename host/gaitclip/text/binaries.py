"""Names the binary files that people bring where text is needed, and says how to get text."""

_SIGNATURES = {
    b"PK\x03\x04": "a spreadsheet workbook or ZIP archive. Save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\x89HDF": "an HDF5 file (APDM and others). Export one sensor's samples as CSV",
    b"MATLAB ": "a MATLAB file. Write the table as CSV, with writematrix",
    b"PAR1": "a Parquet file. Write the table as CSV",
    b"MD\xfc\x03": "an Axivity CWA file. Export raw CSV from OmGui",
    b"SQLite format": "an SQLite database. Export the table as CSV",
    b"\x93NUMPY": "a NumPy array. Write it as CSV, with numpy.savetxt",
    b"ARROW1": "an Arrow or Feather file. Write it as Parquet, with pandas' to_parquet",
    b"%PDF": "a PDF. Export the data as CSV from the program that made it",
    b"{\\rtf": "a rich text document. Save it as plain text or CSV",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it, and give the file inside",
    b"Rar!": "a RAR archive. Unpack it, and give the file inside",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it, with zstd -d",
    b"TDSm": "a LabVIEW TDMS file. Write one sensor's samples as CSV, with npTDMS",
    b"RIFF": "a WAV or other media file. If it came from an Axivity logger, give the .cwa file",
}
_ENDINGS = {
    "agd": "an ActiGraph file of epoch counts, which has no raw samples. Give the .gt3x file",
    "npz": "a NumPy archive. Write the samples as CSV, with numpy.savetxt",
    "omx": "an Open Movement OMX file. Convert it to CSV, with omconvert's -csv-file",
    "mtb": "an Xsens MT log. Export it as ASCII from MT Manager, with Acc and Gyr",
    "fit": "a Garmin FIT file. If it has raw acceleration, convert it with FitCSVTool",
    "c3d": "a C3D motion capture file. Write its IMU channels as CSV, with ezc3d or Mokka",
    "datx": "an activPAL file. Export uncompressed raw acceleration as CSV from PALanalysis",
    "tar": "a tar archive. Unpack it, and give the file inside",
    **dict.fromkeys(("edf", "bdf"), "an EDF file. Export its acceleration as CSV, with EDFbrowser"),
    **dict.fromkeys(("pkl", "pickle"), "a Python pickle. Load it, and write it as Parquet or CSV"),
    **dict.fromkeys(("rds", "rdata"), "an R data file. Load it, and write it with write.csv"),
    **dict.fromkeys(("bag", "mcap"), "a ROS recording. Write its IMU topic as CSV"),
    **dict.fromkeys(
        ("cwa", "gt3x", "mat", "parquet"),
        "a file whose start is not what its name promises. Copy it from the original again",
    ),
}


def by_content(start: bytes, name: str) -> str | None:
    """What the file is and what to do, if it starts as a known binary format does."""
    for signature, advice in _SIGNATURES.items():
        if start.startswith(signature):
            # Many formats are an SQLite database or a ZIP archive underneath.
            return by_name(name) or advice if name.lower().endswith((".agd", ".npz")) else advice
    return None


def by_name(name: str) -> str | None:
    """Likewise, for a file that is known to be binary."""
    return _ENDINGS.get(name.lower().removesuffix(".gz").rpartition(".")[2])

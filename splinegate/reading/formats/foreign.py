"""Formats that are not read, so that a refusal can name them and say what to do."""

import re

_CSV, _VCD, _WAV, _UNPACK = "export it as CSV", "export it as VCD", "convert it to WAV or FLAC", "unpack it first"
_BY_START = {
    rb"\xd0\xcf\x11\xe0": "an old Excel file; save it as .xlsx or CSV",
    rb"\x1f\x8b": "packed twice; unpack it once",
    rb"\x89HDF": "an HDF5 file; save the signal as .npy or Parquet",
    rb"%PDF": "a PDF file",
    rb"TDS[mh].\0\0\0": f"a TDMS file of LabVIEW; {_CSV}, or with npTDMS as .npy",
    rb"<SALEAE>": f"a binary export of Saleae Logic; {_CSV}",
    rb"..:WFM#": f"a Tektronix .wfm file; {_CSV}",
    rb":WFMP.*:CURV": f"a Tektronix .isf file; {_CSV}",
    rb".{0,32}WAVEDESC": f"a LeCroy .trc file; {_CSV}",
    rb"(AG|RG)\d\d.*\0": f"an oscilloscope's binary waveform; {_CSV}",
    rb"T\0?i\0?t\0?l\0?e\0?:.*P\0?l\0?o\0?t\0?n\0?a\0?m\0?e": "a SPICE raw file; export the traces as text",
    rb"MDF {5}": f"an MDF file; {_CSV}",
    rb"CDF[\1\2\5]": f"a NetCDF file; {_CSV}",
    rb"ARROW1\0|FEA1.*\0": "an Arrow or Feather file; save it as Parquet",
    rb"SQLite format 3": f"an SQLite database; {_CSV}",
    rb"\x80[\2-\5][\x95c(}\]]": "a Python pickle; save the signal as .npy",
    rb"OggS\0": f"an Ogg file; {_WAV}",
    rb"ID3[\2-\4]": f"an MP3 file; {_WAV}",
    rb"FORM....AIF": f"an AIFF file; {_WAV}",
    rb"\.snd\0": f"an AU file; {_WAV}",
    rb"\0...ftyp": f"an MP4 file; {_WAV}",
    rb"FRM8\0": "a DSDIFF file; convert it to .dsf",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture",
    rb"7z\xbc\xaf": f"a 7-Zip archive; {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive; {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"packed by Zstandard; {_UNPACK}",
    rb"\x7fELF": "an ELF program",
    rb"S[01][0-9A-F]{8,}\s+S[1-3][0-9A-F]{8}": "a file of Motorola S-records; convert it to Intel HEX",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|!DOCTYPE|html)": f"XML or HTML; {_CSV}",
    rb'(\xef\xbb\xbf)?\s*\[?\s*\{\s*"': f"JSON; {_CSV}",
}
_BY_SUFFIX = {
    "wlf": f"a WLF file of Questa; {_VCD}, with wlf2vcd",
    "wdb": f"a waveform database of Vivado; {_VCD}",
    "fsdb": f"an FSDB file; {_VCD}, with fsdb2vcd",
    "vpd": f"a VPD file; {_VCD}, with vpd2vcd",
    "lxt": f"an LXT file; {_VCD}",
    "lxt2": f"an LXT2 file; {_VCD}",
    "wfm": f"an oscilloscope's .wfm file; {_CSV}",
    "edf": f"an EDF file; {_CSV}",
    "mp3": f"an MP3 file; {_WAV}",
    "bit": "an FPGA's bitstream",
}
_BY_MEMBER = {
    "metadata": f"a session of sigrok; {_CSV} or VCD",
    "meta.json": f"a capture of Saleae Logic; {_CSV}",
    "header": f"a session of DSView; {_CSV} or VCD",
    "content.xml": "an OpenDocument file; save it as .xlsx or CSV",
    "xl/workbook.bin": "a binary Excel file; save it as .xlsx or CSV",
    "word/document.xml": "a Word document",
}


def foreign_kind(start: bytes, suffix: str) -> str | None:
    named = _BY_SUFFIX.get(suffix) if b"\0" in start or suffix == "edf" else None
    return next((kind for mark, kind in _BY_START.items() if re.match(mark, start, re.DOTALL)), named)


def archive_kind(names: list[str]) -> str:
    usual = "a zip archive of several files; unpack the one that you mean"
    return next((kind for name, kind in _BY_MEMBER.items() if name in names), usual)

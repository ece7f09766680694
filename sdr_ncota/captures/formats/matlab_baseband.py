"""MATLAB's baseband files (.bb), as ``comm.BasebandFileWriter`` and a radio's ``capture`` write.

MathWorks does not publish the layout, so a file is read only if its sizes add up exactly. It has a
title, the sample rate, a matrix of carriers, any metadata, a description of the samples, and then
the samples, with their channels in turn. All numbers are little-endian.
"""

import re
import struct
from dataclasses import replace

import numpy as np

from sdr_ncota.captures.contents import CARRIERS_HZ, RATES_HZ, Contents, Request, Stated, parsing
from sdr_ncota.captures.extent import Extent
from sdr_ncota.captures.formats.interleaved import read_interleaved
from sdr_ncota.captures.samples import SampleType
from sdr_ncota.common.errors import InputError

KIND = "a MATLAB baseband file"
MARK = b"BasebandVer"
_SOURCE = "its .bb header"
_START = struct.Struct("<20sdII")
"""The title, the sample rate, and the rows and columns of the matrix of carriers."""
_DESCRIPTION = struct.Struct("<BIII")
"""The code of the numbers' class, the bytes in a sample, and the counts of samples and channels."""
_LIKE_A_DESCRIPTION = re.compile(rb"(?=[\x01-\x0f][\x01\x02\x04\x08\x10]\0\0\0.{8})", re.S)
_COMPONENTS = {1: "<f8", 2: "<f4", 4: "<i2"}
_MAX_HEADER_BYTES = 2**20


def read_baseband(extent: Extent, request: Request) -> Contents:
    head = extent.read(0, _MAX_HEADER_BYTES)
    with parsing(KIND, (struct.error,)):
        title, rate_hz, rows, columns = _START.unpack_from(head)
        if not title.startswith(MARK + b"1."):
            raise InputError(f"it is {KIND} of a version after 1; save the samples as .mat")
        *carriers_hz, fields = struct.unpack_from(f"<{rows * columns}dI", head, _START.size)
        at = _START.size + 8 * len(carriers_hz) + 4
        at = _past_metadata(head, at, extent.size) if fields else at
        code, sample_bytes, samples, channels = _DESCRIPTION.unpack_from(head, at)
    data, described = extent.part(at + _DESCRIPTION.size), sample_bytes * samples * channels
    if data.size != described:
        raise InputError(
            f"it is truncated, or was never released: {_SOURCE} describes {described:,} bytes of "
            f"samples, and there are {data.size:,}"
        )
    if not data.size:
        raise InputError("it has no samples: the data is empty")
    sample_type = _sample_type(code, sample_bytes)
    request.require_type(sample_type, _SOURCE)
    found = read_interleaved(data, sample_type, channels, request)
    if len(carriers_hz) == channels:
        carriers_hz = [carriers_hz[request.channel]]
    # Both are whatever someone gave the writer, so they may be overridden.
    rate = Stated(rate_hz, _SOURCE)
    if not RATES_HZ[0] <= rate_hz <= RATES_HZ[1]:
        rate = Stated(None, f"{_SOURCE} gives a rate of {rate_hz:g}, which cannot be in Hz")
    is_tuned = len(carriers_hz) == 1 and CARRIERS_HZ[0] <= carriers_hz[0] <= CARRIERS_HZ[1]
    return replace(found, rate=rate, carrier=Stated(carriers_hz[0], _SOURCE) if is_tuned else None)


def _past_metadata(head: bytes, start: int, file_bytes: int) -> int:
    """Return the offset of the description that accounts for exactly the rest of the file."""
    for match in _LIKE_A_DESCRIPTION.finditer(head, start):
        _, sample_bytes, samples, channels = _DESCRIPTION.unpack_from(head, at := match.start())
        if at + _DESCRIPTION.size + sample_bytes * samples * channels == file_bytes:
            return at
    raise InputError(
        f"it is truncated, or has metadata that cannot be skipped: no sizes in {_SOURCE} add up to "
        f"its {file_bytes:,} bytes; save the samples as .mat"
    )


def _sample_type(code: int, sample_bytes: int) -> SampleType:
    if code in _COMPONENTS:
        component = np.dtype(_COMPONENTS[code])
        if sample_bytes in (component.itemsize, 2 * component.itemsize):
            return SampleType.of(component, is_complex=sample_bytes > component.itemsize)
    raise InputError(
        f"its samples are not double, single or int16, but {sample_bytes} bytes of the class "
        f"{code}; save them as .mat"
    )

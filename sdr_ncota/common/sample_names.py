"""Names of IQ sample types, for both the capture reader and the scenario."""

import re

from sdr_ncota.common.errors import InputError

_NAME = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?")
_OTHER_NAMES = {
    **dict.fromkeys(("fc32", "cfile", "complex"), "cf32"),
    **dict.fromkeys(("cs16", "sc16", "complex32s"), "ci16"),
    **dict.fromkeys(("cs8", "sc8", "complex16s"), "ci8"),
    "fc64": "cf64",
    "cs32": "ci32",
    "complex16u": "cu8",
    "complex32u": "cu16",
}
"""SigMF's name for each type of UHD, GNU Radio, SoapySDR and Universal Radio Hacker.

Universal Radio Hacker counts the bits of I and Q together.
"""


def parse_sample_name(text: str) -> tuple[str, bool]:
    """Return NumPy's type code for one component, and whether the samples are complex.

    The byte order is little-endian unless the name says otherwise.
    """
    name = text.strip().lower()
    found = _NAME.fullmatch(_OTHER_NAMES.get(name, name))
    if not found:
        raise InputError(
            f"{text[:40]!r} is not a SigMF sample type, such as cf32, ci16, ci8, cu8 or cf64_be"
        )
    order, size = ">" if found[3] == "b" else "<", int(found[2][1:]) // 8
    return f"{order}{found[2][0]}{size}", found[1] == "c"

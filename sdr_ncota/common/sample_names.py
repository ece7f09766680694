"""The names of sample types, which a capture's reader and a scenario must take alike."""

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
"""UHD's, GNU Radio's and SoapySDR's, and Universal Radio Hacker's, which count I and Q together."""


def parse_sample_name(text: str) -> tuple[str, bool]:
    """NumPy's code for one of I and Q, and whether there are both. The default order is little."""
    name = text.strip().lower()
    found = _NAME.fullmatch(_OTHER_NAMES.get(name, name))
    if not found:
        raise InputError(
            f"{text[:40]!r} is not a SigMF sample type, such as cf32, ci16, ci8, cu8 or cf64_be"
        )
    order, size = ">" if found[3] == "b" else "<", int(found[2][1:]) // 8
    return f"{order}{found[2][0]}{size}", found[1] == "c"

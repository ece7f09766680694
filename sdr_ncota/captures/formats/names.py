"""The rate, carrier and type that recording tools put in a file's name."""

import re
from dataclasses import dataclass
from decimal import Decimal

from sdr_ncota.captures.contents import CARRIERS_HZ, RATES_HZ, Stated
from sdr_ncota.captures.samples import SampleType
from sdr_ncota.common.errors import InputError

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(?P<carrier>\d+)_(?P<rate>\d+)_fc", re.I)
_URH = re.compile(r"-(?P<carrier>\d+(?:_\d+)?[KMG]?)Hz-(?P<rate>\d+(?:_\d+)?[KMG]?)Sps")
"""Universal Radio Hacker's names, with _ for the decimal point and perhaps a bandwidth after."""
_OSMOCOM = re.compile(r"(?<![A-Za-z])([fs])(\d\.\d{6}e\+\d\d)(?!\d)")
"""The carrier and the rate in osmocom_fft's NAME-f9.150000e+08-s2.000000e+06-tTIME.cfile."""
_NUMBER = r"(?<![^\W_])(?<!\d[.,])(\d+(?:[.,]\d+)?"
_END = r"(?![^\W_])"
_NOT_A_CARRIER = re.compile(r"(?<![a-z])(?:fs|sr|rate|bw|tone|offset)[-_= ][\d.,]+[kmg]?hz", re.I)
_LABELLED_CARRIER = re.compile(
    r"(?<![a-z])(?:fc|lo|carrier|cent(?:er|re)|baseband(?=_\d+hz_)|(?:sdrsharp|hdsdr)_\d+_\d+z?)"
    r"[-_= ](\d+(?:[.,]\d+)?[kmg]?)hz",
    re.I,
)
"""A frequency after a word such as fc, or where SDR++, SDR# and HDSDR put the carrier."""
_TYPE = re.compile(rf"[-_. ]((?:c[fisu]|[fs]c)(?:8|16|32|64)(?:_[lb]e)?){_END}", re.I)
_AUDIO = re.compile(r"audio_\d+Hz_.*|.*Hz_AF\.wav|gqrx_\d{8}_\d{6}_\d+\.wav", re.I)
_PREFIXES = {"k": 10**3, "m": 10**6, "g": 10**9}


@dataclass(frozen=True)
class Named:
    """What a file's name says about its samples."""

    rate: Stated | None
    carrier: Stated | None
    sample_type: SampleType | None
    is_audio: bool
    """Whether SDR++, SDR#, HDSDR or gqrx named the file as a demodulator's output."""


def parse_name(name: str, rate_hz: float = 0.0) -> Named:
    """Read a file's name.

    An unlabelled frequency up to ``rate_hz`` is not taken for the carrier, because it is more often
    the rate itself, a bandwidth or a tone.
    """
    sample_type = suffix_type(name) or _type_within(name)
    osmocom = _OSMOCOM.findall(name)
    if (found := _GQRX.search(name)) or osmocom:
        sample_type = sample_type or SampleType.parse("cf32")
    if found := found or _URH.search(name):
        rates, carriers = [found["rate"]], [found["carrier"]]
    else:
        rates, carriers = _with_units(name)
        carriers = _LABELLED_CARRIER.findall(name) or [c for c in carriers if _hertz(c) > rate_hz]
        rates = [number for letter, number in osmocom if letter == "s"] or rates
        carriers = [number for letter, number in osmocom if letter == "f"] or carriers
    return Named(
        _only(rates, RATES_HZ),
        _only(carriers, CARRIERS_HZ),
        sample_type,
        bool(_AUDIO.fullmatch(name)),
    )


def suffix_type(name: str) -> SampleType | None:
    _, dot, suffix = name.rpartition(".")
    try:
        return SampleType.parse(suffix) if dot else None
    except InputError:
        return None


def _type_within(name: str) -> SampleType | None:
    """Return the sample type in a name such as roof_cf32.iq, if it has exactly one."""
    words = set(_TYPE.findall(name))
    return suffix_type(f".{words.pop()}") if len(words) == 1 else None


def _with_units(name: str) -> tuple[list[str], list[str]]:
    """Find the rates and the carriers by rtl_433's rule, which SDR#, SDR++ and HDSDR also fit."""
    rates = re.findall(rf"{_NUMBER}[kmg]?)sps{_END}", name, re.I)
    carriers = re.findall(rf"{_NUMBER}[kmg]?)hz{_END}", _NOT_A_CARRIER.sub("", name), re.I)
    bare_rates = re.findall(rf"{_NUMBER}[kK]){_END}", name)
    bare_carriers = re.findall(rf"{_NUMBER}M){_END}", name)
    # In other people's names, a lone "100k" or "20M" is as often a count or a bandwidth.
    if (bare_rates and bare_carriers) or name.lower().endswith(".cu8"):
        return rates or bare_rates, carriers or bare_carriers
    return rates, carriers


def _hertz(text: str) -> float:
    number = Decimal(re.sub("[_,]", ".", text.lower()).rstrip("kmg"))
    return float(number * _PREFIXES.get(text[-1].lower(), 1))


def _only(texts: list[str], limits_hz: tuple[float, float]) -> Stated | None:
    """Return the frequency, if the texts all give the same one and it is within the limits."""
    values = set(map(_hertz, texts))
    if len(values) == 1 and limits_hz[0] <= min(values) <= limits_hz[1]:
        return Stated(values.pop(), "its name")
    return None

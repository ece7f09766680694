"""What real radios would refuse of a bench file that emulated ones accept."""

import logging
from collections.abc import Callable, Iterator
from functools import partial

from sdr_ncota.bench.radios import check_bench
from sdr_ncota.common.errors import InputError
from sdr_ncota.experiment.setup import PhySetup
from sdr_ncota.radio import ad936x
from sdr_ncota.radio.addresses import iio_uri, soapy_arguments
from sdr_ncota.scenario.bench import RadioEntry
from sdr_ncota.scenario.schema import Scenario

logger = logging.getLogger(__name__)

_STOCK_PLUTO_CARRIERS_HZ = 325e6, 3800e6


def warn_of_refusals(setup: PhySetup, *, one_host: bool) -> None:
    """Log the warnings of one run's rehearsal."""
    for refusal in real_refusals(setup, one_host=one_host):
        logger.warning("%s", refusal)


def real_refusals(setup: PhySetup, *, one_host: bool) -> list[str]:
    """Return a rehearsal's warnings. A scenario that lists no hardware has none."""
    scenario = setup.scenario
    radios = [radio for radio in scenario.radios if radio.driver != "loopback"]
    checks: list[Callable[[], object]] = []
    if radios:
        checks.append(partial(check_bench, setup, None, one_host=one_host))
    for radio in radios:
        parse = iio_uri if radio.driver == "pluto" else soapy_arguments
        checks.append(partial(parse, radio.address))
    causes = []
    for check in checks:
        try:
            check()
        except InputError as error:
            causes.append(str(error))
    for radio in radios:
        causes += _beyond_a_pluto(scenario, radio) if radio.driver == "pluto" else []
    return [f"real radios would refuse this: {cause}" for cause in dict.fromkeys(causes)]


def _beyond_a_pluto(scenario: Scenario, radio: RadioEntry) -> Iterator[str]:
    carrier_hz, (tx_gain_db, rx_gain_db) = scenario.radio.carrier_hz, scenario.gains_db(radio)
    ranges = {
        "carrier_hz": (carrier_hz, *_STOCK_PLUTO_CARRIERS_HZ),
        "sample_rate_hz": (scenario.radio.sample_rate_hz, *ad936x.SAMPLE_RATES_HZ),
        "tx_gain_db": (tx_gain_db, ad936x.IDLE_GAIN_DB, 0),
        "rx_gain_db": (rx_gain_db, *ad936x.rx_gain_range_db(carrier_hz)),
    }
    for key, (value, lowest, highest) in ranges.items():
        if not lowest <= value <= highest:
            span = f"from {lowest:.10g} to {highest:.10g}"
            yield f"a stock Pluto takes {key} {span}, not {value:.10g}"
    if radio.time_source:
        yield f"{radio.name} has a time_source, and a Pluto has no hardware time"

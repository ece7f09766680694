"""What a run says of its sounding, before the first round."""

import logging

from sdr_ncota.phy.sounding.budget import describe_jsr
from sdr_ncota.phy.sounding.calibration import Calibrator
from sdr_ncota.scenario.schema import Scenario

logger = logging.getLogger(__name__)


def announce_verdict(scenario: Scenario, calibrator: Calibrator) -> None:
    """Log the jammer's level at the receivers, if there is a jammer, and then the warnings."""
    budget, jammed = calibrator.budget, scenario.is_jammed
    if budget and jammed and (ratios := describe_jsr(scenario.node_names, budget.jsr_db)):
        logger.info("%s", ratios)
    for warning in calibrator.warnings:
        logger.warning("%s", warning)

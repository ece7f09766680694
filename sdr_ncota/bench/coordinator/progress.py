"""A run's progress, which is kept in the coordinator's checkpoint and becomes its result."""

import logging
import secrets
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from sdr_ncota.bench import checkpoints
from sdr_ncota.bench.checkpoints import NodeCheckpoint, RunCheckpoint, stored_models
from sdr_ncota.bench.coordinator.network import Network
from sdr_ncota.bench.coordinator.roster import Member
from sdr_ncota.bench.protocol.agreement import first_difference, shared_settings
from sdr_ncota.bench.protocol.messages import Report, Restore, pack, unpack
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.storage import claim_folder
from sdr_ncota.experiment.history import History
from sdr_ncota.experiment.results import NodeSummary, Result
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.learning.problem import same_fingerprint
from sdr_ncota.scenario.files import from_tables, to_tables

logger = logging.getLogger(__name__)


class Progress:
    """The progress of a new run in ``folder``, or of the run that resumes there.

    A run whose coordinator was killed resumes by itself. A run that left a result resumes only with
    ``resume``. A run without a folder keeps no checkpoint.
    """

    def __init__(
        self,
        setup: Setup,
        folder: Path | None = None,
        *,
        emulated: bool = False,
        resume: bool = False,
        overwrite: bool = False,
    ) -> None:
        self._setup, self._folder, self._emulated = setup, folder, emulated
        self._stored = stored = self._open(folder, resume, overwrite) if folder else None
        self.history = History(setup.scenario, setup.problem, setup.scheme.terms.radius)
        self.run_id = stored.run_id if stored else secrets.token_hex(8)
        self.epoch = stored.epoch + 1 if stored else 0
        self.next_round = stored.next_round if stored else 0
        self.models = np.full((setup.problem.nodes, setup.problem.dimension), np.nan, np.float32)
        if stored is None:
            self.history.measure(0, setup.problem.initial_models(), setup.scheme.initial_scalars())
            return
        models = stored_models(stored.models, setup.problem, len(self.models))
        if models is None:
            raise InputError(f"the run in {folder} has a model of another size")
        self.models[:] = models
        self.history.rows, self.history.scalars = dict(stored.metrics), dict(stored.past_scalars)
        self.history.started_s -= stored.wall_s

    def _open(self, folder: Path, resume: bool, overwrite: bool) -> RunCheckpoint | None:
        """Return the checkpoint to resume from, or None for a new run."""
        if resume and overwrite:
            raise InputError("a run can be resumed or overwritten, not both")
        scenario = self._setup.scenario
        stored = None if overwrite else RunCheckpoint.load(checkpoints.run_path(folder))
        if stored is None:
            if resume:
                raise InputError(f"{folder} holds no checkpoint to resume from")
            claim_folder(folder, overwrite=overwrite)
            return None
        if not resume and (folder / "summary.json").exists():
            raise InputError(
                f"{folder} holds a result; name a new folder, or resume or overwrite it"
            )
        before = from_tables(stored.scenario, f"the run in {folder}: ")
        now, then = (
            shared_settings(each)
            | {f"impairments.{key}": str(v) for key, v in each.impairments.model_dump().items()}
            | {"waveform.slot_bins": str(each.waveform.slot_bins)}
            | {"seed": str(each.seed), "emulation": str(emulated)}
            for each, emulated in ((scenario, self._emulated), (before, stored.emulated))
        )
        if differs := first_difference(now, then):
            key, ours, theirs = differs
            raise InputError(
                f"cannot resume the run in {folder}: {key} was {theirs}, and is {ours}"
            )
        if not same_fingerprint(self._setup.problem.landmarks, stored.landmarks):
            raise InputError(
                f"cannot resume the run in {folder}: its table or its network's first weights "
                "have changed"
            )
        if stored.next_round >= scenario.rounds and (folder / "summary.json").exists():
            raise InputError(f"{folder} has run {stored.next_round} rounds; ask for more to go on")
        if scenario.optimizer.cooldown and scenario.rounds != before.rounds:
            logger.warning(
                "η now follows the schedule of a run of %d rounds, and cools down toward its end",
                scenario.rounds,
            )
        return stored

    def restore(self, network: Network) -> None:
        """Give the network the counters and the sounding results from the checkpoint, if any."""
        if (stored := self._stored) is None:
            return
        scenario, calibrator = self._setup.scenario, network.calibrator
        # Skip every burst that the last coordinator can have made since it saved.
        buffers = self._setup.baseband.waveform.buffers
        unsaved = 2 * buffers * scenario.control.checkpoint_rounds
        network.pacer.tick = (
            stored.tick + unsaved + scenario.sounding.repeats * (len(self.models) + 1)
        )
        network.pacer.probes = stored.probes
        network.scalars = {**network.scalars, **stored.scalars}
        network.summed_gain = stored.summed_gain
        network.automatic_step.shortening = stored.step_shortening
        floor = np.array(stored.noise_floor)
        calibrator.corrections = replace(calibrator.corrections, noise_floor=floor)
        for member, missed, clipped in zip(
            network.nodes, stored.missed, stored.clipped, strict=True
        ):
            member.missed, member.clipped = missed, clipped
        # Release 0.1 stored none of these.
        for member, absent_s, restarts in zip(
            network.nodes, stored.absent_s, stored.restarts, strict=False
        ):
            member.absent_s, member.restarts = absent_s, restarts
        for counts, skipped in zip(network.skipped, stored.skipped, strict=False):
            counts[:] = skipped

    def take_models(self, reports: Mapping[Member, Report]) -> None:
        """Keep each valid model that these reports carry as telemetry."""
        for member, report in reports.items():
            if report.model is not None and member.index < len(self.models):
                model = unpack(report.model, self.models.shape[1])
                if model is not None and np.isfinite(model).all():
                    self.models[member.index] = model

    def return_models(self, network: Network) -> None:
        """Send each node that has come back without its checkpoint our copy of its model."""
        for member in network.nodes:
            if not member.is_new or member.next_round or member.missed >= self.next_round:
                continue
            member.next_round, model = self.next_round, self.models[member.index]
            if np.isfinite(model).all():
                network.roster.tell(member, Restore(model=pack(model)).encode())
                remedy = "it goes on from the coordinator's latest copy of its model"
            else:
                remedy = "it starts from the initial model, since the coordinator has no copy"
            logger.warning("%s has no checkpoint of this run, so %s", member.name, remedy)

    def save(self, network: Network) -> None:
        """Write the coordinator's checkpoint."""
        if self._folder is None:
            return
        RunCheckpoint(
            run_id=self.run_id,
            epoch=self.epoch,
            scenario=to_tables(self._setup.scenario),
            emulated=self._emulated,
            next_round=self.next_round,
            tick=network.pacer.tick,
            probes=network.pacer.probes,
            wall_s=time.monotonic() - self.history.started_s,
            summed_gain=network.summed_gain,
            step_shortening=network.automatic_step.shortening,
            noise_floor=network.calibrator.corrections.noise_floor.tolist(),
            missed=[member.missed for member in network.nodes],
            clipped=[member.clipped for member in network.nodes],
            absent_s=[member.absent_s for member in network.nodes],
            restarts=[member.restarts for member in network.nodes],
            skipped=network.skipped.tolist(),
            metrics=self.history.rows,
            models=pack(self.models),
            scalars=dict(network.scalars),
            past_scalars=self.history.scalars,
            landmarks=self._setup.problem.landmarks,
        ).save(checkpoints.run_path(self._folder))

    def result(self, network: Network) -> Result:
        """Build the run's result.

        Without telemetry, its models are those that the nodes saved in this same folder.
        """
        corrections, summaries = network.calibrator.corrections, []
        for member in network.nodes:
            summaries.append(
                NodeSummary(
                    member.name,
                    corrections.offset_hz[member.index],
                    corrections.gain_factor[member.index],
                    member.clipped,
                    member.missed,
                    member.device_calls,
                    member.reports,
                    absent_s=round(member.absent_s, 2),
                    restarts=member.restarts,
                    discounted=member.discounted,
                    skipped_captures=network.skipped_by(member.index),
                )
            )
            if self._folder and not self._setup.scenario.control.telemetry:
                saved = NodeCheckpoint.load(
                    checkpoints.node_path(self._folder, self.run_id, member.name)
                )
                if saved and (model := stored_models(saved.model, self._setup.problem)) is not None:
                    self.models[member.index] = model[0]
        probe_samples = network.pacer.probes * network.probe_samples
        round_s, origin = self._setup.baseband.frame_s, network.provenance()
        return self.history.result(
            self.next_round, self.models, network, round_s, probe_samples, summaries, origin
        )

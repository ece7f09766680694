"""A bench whose nodes run their own code in one process, on the simulated channel."""

import numpy as np

from sdr_ncota.bench.doctor.examination import Examination
from sdr_ncota.bench.doctor.report import build_report
from sdr_ncota.bench.doctor.trials import Trials
from sdr_ncota.bench.node.checkup import Checkup
from sdr_ncota.bench.protocol.messages import Arm, decode
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.simulation.network import Simulation

SECRET = bytes(32)


class Wire:
    """One node's radio."""

    def __init__(self, channel, node):
        self._channel, self._node = channel, node

    def transmit(self, iq, burst):
        self.iq = iq

    def capture(self, samples, burst):
        return self._channel.capture(np.array([self._node]))[0]

    def read_back(self):
        return None


class Bench:
    """Stands in for the control plane, and sounds as the simulator does."""

    def __init__(self, scenario):
        self.setup = setup = Setup.of(scenario)
        simulation = Simulation(setup)
        self.channel, self.tick = simulation.channel, simulation.air.probes
        self.gains = simulation.calibrator.survey and simulation.calibrator.survey.gains
        self._probe_samples, self._nodes = simulation.transceivers.sounder.samples, []
        for index in range(setup.problem.nodes):
            nodes = setup.nodes(range(index, index + 1), 0).transceivers
            nodes.corrections = simulation.calibrator.corrections.of([index])
            self._nodes.append((Checkup(index, nodes), Wire(self.channel, index)))

    def check(self, check, senders, jam):
        return self._burst(self._probe_samples, jam, check=check, probe_senders=senders)

    def frame(self, round_index, check):
        waveform = self.setup.baseband.waveform
        order = {"check": check, "round_index": round_index}
        bursts = range(waveform.buffers)
        return [self._burst(waveform.samples, True, buffer=at, **order) for at in bursts][-1]

    def _burst(self, samples, jam, **order):
        arm, self.tick = Arm(sequence=1, tick=self.tick, **order), self.tick + 1
        reports = [node.arm(wire, arm, arm.check, SECRET) for node, wire in self._nodes]
        senders = np.flatnonzero([report.state == "sending" for report in reports])
        jammers, self.channel.jammers = self.channel.jammers, self.channel.jammers if jam else []
        self.channel.begin(arm.tick, senders, [self._nodes[i][1].iq for i in senders], samples)
        self.channel.jammers = jammers
        for index, (node, wire) in enumerate(self._nodes):
            if index not in senders:
                reports[index] = node.capture(wire, arm, arm.check, SECRET)
        return {index: decode(report.encode()) for index, report in enumerate(reports)}

    def report(self):
        scenario, period_s = self.setup.scenario, self.setup.scenario.impairments.burst_period_s
        trials = Trials(self.setup, self, lambda: self.tick * period_s)
        trials.run(range(len(self._nodes)), SECRET, with_bias=True)
        faults = dict.fromkeys(scenario.node_names, "")
        return build_report(Examination(scenario, faults, "", None, {}, True, trials, {}))

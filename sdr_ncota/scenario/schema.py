"""The whole scenario, and the rules that span its sections."""

from collections import Counter
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from sdr_ncota.channel.settings import (
    MAX_NODES,
    ChannelSettings,
    ImpairmentSettings,
    JammerSettings,
    NetworkSettings,
)
from sdr_ncota.common.settings import AUTO, OpenSection, PieceName, Section, Whole
from sdr_ncota.learning.settings import TaskSettings
from sdr_ncota.optimizer.settings import OptimizerSettings
from sdr_ncota.phy.settings import RadioSettings, SoundingSettings, WaveformSettings
from sdr_ncota.scenario.bench import BenchSettings, ControlSettings, RadioEntry, RecordingSettings

FORMAT = 1


class SchemeTables(OpenSection):
    """A table `[schemes.NAME]` for each scheme that has keys of its own."""


class Scenario(Section):
    """Everything that decides a run. `load_scenario` makes a scenario, or a changed copy.

    It is frozen, and its attributes are the sections and keys of its TOML file.

    Example:
        >>> from sdr_ncota import load_scenario
        >>> scenario = load_scenario("pluto-desk")
        >>> scenario.scheme, scenario.network.nodes, scenario.radio.sample_rate_hz
        ('phase-ncota', 3, 5000000.0)
    """

    format: Whole = Field(default=FORMAT, ge=1)
    """Version of the file's format."""
    scheme: PieceName = "ir-ncota"
    """The scheme: [the paper's](method.md), [ours](additions.md) or a [baseline](comparison.md)."""
    rounds: Whole = Field(default=1000, ge=1, le=10**9)
    """Number of iterations."""
    seed: Whole = Field(default=0, ge=0, lt=2**63)
    """Seed of all that is simulated. Real radios take their secret from the operating system."""
    metrics_every: Annotated[Annotated[Whole, Field(ge=1)] | None, AUTO] = None
    """Rounds between metrics. `auto` gives about 250 rows, or 20 for a network."""
    schemes: SchemeTables = SchemeTables()
    network: NetworkSettings = NetworkSettings()
    radio: RadioSettings
    waveform: WaveformSettings = WaveformSettings()
    sounding: SoundingSettings = SoundingSettings()
    task: TaskSettings = TaskSettings()
    optimizer: OptimizerSettings = OptimizerSettings()
    jammer: JammerSettings = JammerSettings()
    jammers: tuple[JammerSettings, ...] = Field(default=(), max_length=64)
    channel: ChannelSettings = ChannelSettings()
    impairments: ImpairmentSettings = ImpairmentSettings()
    recording: RecordingSettings = RecordingSettings()
    control: ControlSettings = ControlSettings()
    bench: BenchSettings = BenchSettings()
    radios: tuple[RadioEntry, ...] = Field(default=(), max_length=MAX_NODES)

    @field_validator("format")
    @classmethod
    def _is_known(cls, version: int) -> int:
        if version > FORMAT:
            raise ValueError(f"this release reads up to format {FORMAT}; upgrade sdr-ncota")
        return version

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, data: Any) -> Any:
        """Count the nodes, and let a missing [radio] be reported as its missing carrier."""
        if not isinstance(data, dict):
            return data
        data = {"radio": {}, **data}
        radios, network = data.get("radios"), data.get("network", {})
        if not isinstance(network, dict):
            return data
        rows = network.get("positions_m") or network.get("link_gains")
        if radios and isinstance(radios, list | tuple):
            roles = [radio.get("role", "") for radio in radios if isinstance(radio, dict)]
            nodes = len(radios) - sum(str(role).strip().lower() == "jammer" for role in roles)
            data["network"] = {"nodes": nodes, **network}
        elif rows and isinstance(rows, list | tuple):
            data["network"] = {"nodes": len(rows), **network}
        return data

    @model_validator(mode="after")
    def _radios_are_consistent(self) -> Self:
        if self.radios and len(self.node_radios) != self.network.nodes:
            raise ValueError(
                f"network.nodes is {self.network.nodes}, and [[radios]] lists "
                f"{len(self.node_radios)} nodes. List a radio for each, or to simulate without "
                "them set radios = []"
            )
        for name, uses in Counter(radio.name.lower() for radio in self.radios).items():
            if uses > 1:
                raise ValueError(f"{uses} radios are named {name}")
        if len(self.radios) > len(self.node_radios) + 1:
            raise ValueError('only one radio may have role = "jammer"')
        if self.jammer_radio and self.bench.enclosure == "open":
            raise ValueError(
                f"{self.jammer_radio.name} may play the jammer only where nothing radiates into "
                'the open: bench.enclosure must be "cabled" or "shielded". Or set '
                "jammer.inject = true, which radiates nothing"
            )
        for jammer in self.all_jammers:
            if len(jammer.link_gains) not in (0, self.network.nodes):
                raise ValueError(
                    f"a jammer has {len(jammer.link_gains)} link_gains, and there are "
                    f"{self.network.nodes} nodes. Give it one for each, or [] to use its position"
                )
        for node in self.recording.nodes:
            if node >= self.network.nodes:
                last = self.network.nodes - 1
                raise ValueError(f"recording.nodes names {node}, and the nodes are 0 to {last}")
        return self

    @property
    def all_jammers(self) -> tuple[JammerSettings, ...]:
        return self.jammer, *self.jammers

    @property
    def is_jammed(self) -> bool:
        """Whether there is a jammer, radiated or injected."""
        return any(jammer.kind != "none" for jammer in self.all_jammers)

    @property
    def injected_jammers(self) -> str:
        """The jammers that the receivers add, in words. It is empty if there are none."""
        injected = [jammer for jammer in self.all_jammers if jammer.is_injected]
        return ", ".join(f"{each.kind} at {each.relative_power_db:+g} dB" for each in injected)

    @property
    def node_radios(self) -> list[RadioEntry]:
        return [radio for radio in self.radios if radio.role == "node"]

    @property
    def jammer_radio(self) -> RadioEntry | None:
        """The radio that plays `[jammer]`. With `jammer.inject` none does, even if it is listed."""
        listed = (radio for radio in self.radios if radio.role == "jammer")
        return None if self.jammer.inject else next(listed, None)

    @property
    def node_names(self) -> list[str]:
        """The names in `[[radios]]`, or else ``node-0``, ``node-1`` and so on."""
        names = [radio.name for radio in self.node_radios]
        return names or [f"node-{index}" for index in range(self.network.nodes)]

    def gains_db(self, radio: RadioEntry) -> tuple[float, float]:
        """Return a radio's transmit and receive gains."""
        return (
            self.radio.tx_gain_db if radio.tx_gain_db is None else radio.tx_gain_db,
            self.radio.rx_gain_db if radio.rx_gain_db is None else radio.rx_gain_db,
        )

    def radio_of(self, node: int) -> RadioSettings:
        """Return `[radio]`, with this node's own gains."""
        if not self.radios:
            return self.radio
        tx_db, rx_db = self.gains_db(self.node_radios[node])
        return self.radio.model_copy(update={"tx_gain_db": tx_db, "rx_gain_db": rx_db})

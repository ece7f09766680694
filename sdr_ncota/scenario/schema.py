"""The whole scenario, and the rules that span its sections."""

from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from sdr_ncota.channel.settings import (
    MAX_NODES,
    ChannelSettings,
    ImpairmentSettings,
    JammerSettings,
    NetworkSettings,
)
from sdr_ncota.common.settings import ANY_CASE, AUTO, Section, Whole
from sdr_ncota.learning.settings import TaskSettings
from sdr_ncota.optimizer.settings import OptimizerSettings
from sdr_ncota.scenario.bench import BenchSettings, ControlSettings, RadioEntry, RecordingSettings
from sdr_ncota.waveform.settings import RadioSettings, SoundingSettings, WaveformSettings

FORMAT = 1


class Scenario(Section):
    """Everything that decides a run. `load_scenario` makes one."""

    format: Whole = Field(default=FORMAT, ge=1)
    """The version of the file format."""
    scheme: Annotated[Literal["ir-ncota", "ncota", "ideal"], ANY_CASE] = "ir-ncota"
    """`ideal` is noise-free DGD on the same gains: the yardstick."""
    rounds: Whole = Field(default=1000, ge=1, le=10**9)
    """DGD iterations."""
    seed: Whole = Field(default=0, ge=0, lt=2**63)
    """Decides all that is simulated. Real radios draw their secret from the operating system."""
    metrics_every: Annotated[Annotated[Whole, Field(ge=1)] | None, AUTO] = None
    """Rounds between rows of `metrics.csv`. `auto` gives about 250 rows."""
    network: NetworkSettings = NetworkSettings()
    radio: RadioSettings
    waveform: WaveformSettings = WaveformSettings()
    sounding: SoundingSettings = SoundingSettings()
    task: TaskSettings = TaskSettings()
    optimizer: OptimizerSettings = OptimizerSettings()
    jammer: JammerSettings = JammerSettings()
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
        """Count the radios, and let a missing [radio] be reported as its missing carrier."""
        if not isinstance(data, dict):
            return data
        data = {"radio": {}, **data}
        radios, network = data.get("radios"), data.get("network", {})
        if radios and isinstance(radios, list | tuple) and isinstance(network, dict):
            roles = [radio.get("role", "") for radio in radios if isinstance(radio, dict)]
            nodes = len(radios) - sum(str(role).strip().lower() == "jammer" for role in roles)
            data["network"] = {"nodes": nodes, **network}
        return data

    @model_validator(mode="after")
    def _radios_are_consistent(self) -> Self:
        if self.radios and len(self.node_radios) != self.network.nodes:
            raise ValueError(
                f"network.nodes is {self.network.nodes}, and [[radios]] lists "
                f"{len(self.node_radios)} nodes"
            )
        for name, uses in Counter(radio.name.lower() for radio in self.radios).items():
            if uses > 1:
                raise ValueError(f"{uses} radios are named {name}")
        if len(self.radios) > len(self.node_radios) + 1:
            raise ValueError('only one radio may have role = "jammer"')
        if self.jammer_radio and self.bench.enclosure == "open":
            raise ValueError(
                f"{self.jammer_radio.name} may play the jammer only where nothing radiates into "
                'the open: bench.enclosure must be "cabled" or "shielded"'
            )
        for node in self.recording.nodes:
            if node >= self.network.nodes:
                last = self.network.nodes - 1
                raise ValueError(f"recording.nodes names {node}, and the nodes are 0 to {last}")
        return self

    @property
    def node_radios(self) -> list[RadioEntry]:
        return [radio for radio in self.radios if radio.role == "node"]

    @property
    def jammer_radio(self) -> RadioEntry | None:
        return next((radio for radio in self.radios if radio.role == "jammer"), None)

    @property
    def node_names(self) -> list[str]:
        """From `[[radios]]`, or else ``node-0``, ``node-1`` and so on."""
        names = [radio.name for radio in self.node_radios]
        return names or [f"node-{index}" for index in range(self.network.nodes)]

    def gains_db(self, radio: RadioEntry) -> tuple[float, float]:
        """A radio's transmit and receive gains."""
        return (
            self.radio.tx_gain_db if radio.tx_gain_db is None else radio.tx_gain_db,
            self.radio.rx_gain_db if radio.rx_gain_db is None else radio.rx_gain_db,
        )

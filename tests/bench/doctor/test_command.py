import json
import platform
import re

import numpy as np
import pytest

from sdr_ncota import simulate
from tests.support import command, small_bench


def test_doctor_checks_the_libraries(needs_pluto, needs_soapy):
    done = command("doctor")
    assert done.returncode == 0
    assert set(re.findall(r"(\S+): ok", done.stdout)) == {
        "libiio",
        "pylibiio",
        "pyadi-iio",
        "SoapySDR",
    }


def test_doctor_sounds_a_bench_plots_it_and_reports_on_it(rig, needs_pluto):
    rig.wire(small_bench({"network.nodes": 2, "control.deadline_s": 30}), ["pluto"] * 2)
    done = command("doctor", rig.file, "--report", "--out", rig.out)
    assert done.returncode == 0 and "ready to launch" in done.stdout and "rx_gain_db" in done.stdout
    assert "node-1: ok, serial number emulated0001" in done.stdout
    assert (rig.out / "bench.png").read_bytes().startswith(b"\x89PNG")
    assert not rig.bench.transmitting()
    text = (rig.out / "report.json").read_text()
    report = json.loads(text)
    radio = report["radios"][1]
    assert report["format"] == 1 and report["healthy"] and report["bias"]["rounds"] == 200
    assert radio["identity"]["serial"] == "emulated0001" and radio["interface"] == "ip"
    assert radio["read_back"]["rx_carrier_hz"] == pytest.approx(915e6)
    assert radio["read_back"]["tx_gain_db"] < radio["read_back_sending"]["tx_gain_db"] == -20
    assert radio["versions"]["numpy"] == np.__version__ and "libiio" in radio["versions"]
    assert all(radio["latencies"][call]["median_s"] > 0 for call in ("transmit", "capture", "stop"))
    # A key is 40 characters long, and a secret 44 or more.
    assert not re.search(r"127\.|/|[^\s\"]{40}", text.replace(platform.platform(), ""))
    simulated = simulate(rig.out / "measured.toml").scenario
    assert simulated.impairments.converter_bits == 12 and simulated.network.link_gains[0][1] > 0


def test_doctor_names_each_fault_and_still_shows_the_rest(rig, needs_pluto):
    kinds = ["loopback"] * 3 + ["pluto"] * 3
    rig.wire(small_bench({"network.nodes": 6, "control.deadline_s": 30}), kinds)
    rig.bench.unplug(2)
    alias = f"ip:127.1:{rig.bench.pluto(3).port}"  # 127.0.0.1, spelled another way.
    faults = ["radios.1.rx_gain_db=75", f"radios.4.address={alias}", "radios.5.serial=emulated0003"]
    settings = [f"--set={each}" for each in faults]
    done = command("doctor", rig.file, *settings, "--report", "--out", rig.out)
    assert done.stdout.count("node-4 reach the same radio, serial number emulated0003") == 2
    assert "serial number emulated0005, and emulated0003 is expected" in done.stdout
    assert done.returncode == 1 and "node-1 is saturated" in done.stderr
    assert "node-0: ok" in done.stdout and "node-2: 127.0.0.1" in done.stdout
    assert (rig.out / "bench.png").exists() and not (rig.out / "measured.toml").exists()
    text = (rig.out / "report.json").read_text()
    report = json.loads(text)
    assert "saturated" in report["fault"] and report["link_gains_db"][0][1] < 0
    assert report["radios"][2]["fault"].startswith("<address>")
    assert "127." not in text.replace(platform.platform(), "")

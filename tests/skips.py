"""A pytest plug-in that lists the tests that skipped, and later runs just those."""

from pathlib import Path

import pytest


def pytest_addoption(parser):
    group = parser.getgroup("skipped tests")
    group.addoption(
        "--list-skipped",
        metavar="FILE",
        type=Path,
        help="write the tests and the modules that skipped to this file",
    )
    group.addoption(
        "--run-skipped",
        metavar="FILE",
        type=Path,
        help="run only what --list-skipped wrote to this file, and fail if anything skips",
    )


def pytest_collection_modifyitems(config, items):
    if not (path := config.getoption("--run-skipped")):
        return
    listed = set(path.read_text("utf-8").splitlines())
    names = {item: {node.nodeid for node in item.listchain()} for item in items}
    if missing := listed.difference(*names.values()):
        raise pytest.UsageError(f"{min(missing)} is listed in {path}, and was not collected")
    config.hook.pytest_deselected(items=[item for item in items if not names[item] & listed])
    items[:] = [item for item in items if names[item] & listed]


def pytest_sessionfinish(session):
    config = session.config
    if hasattr(config, "workerinput"):  # With xdist, the controller has every worker's reports.
        return
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    skipped = sorted({report.nodeid for report in reporter.stats.get("skipped", [])})
    if path := config.getoption("--list-skipped"):
        path.write_text("".join(f"{name}\n" for name in skipped), "utf-8")
    if skipped and config.getoption("--run-skipped"):
        reporter.write_line(f"\nNothing may skip with --run-skipped, and {skipped[0]} did.")
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED

"""Install the lowest versions that pyproject.toml allows, and run something through each library. It needs uv.

There are two stages, since some extras need a newer NumPy than the package itself does.
"""

import filecmp
import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]
DEVELOPERS_EXTRAS = ("benchmark", "test", "dev")
TEST_TOOLS = ("pytest", "pytest-xdist", "openpyxl")
COMMANDS = (
    "--help",
    "run --help",
    "run quickstart --mode interpreted --csv --bdf cell --out interpreted",
    "run quickstart --mode compiled --csv --out compiled",
    "inspect interpreted/signals.bdf.csv --plot log.png",
    "sweep biased_sensor --runs 4 --workers 2 --set duration=1min --set expect=null --out sweep",
)
CORE_TESTS = (
    "tests/cells/test_fit.py::test_without_a_compiler_the_fit_gives_the_same_cell_and_a_warning",
    "tests/cli/test_fit_command.py::test_fit_writes_the_true_cell_and_a_report_in_which_a_name_is_only_text",
    "tests/logs/test_log_containers.py",
    "tests/logs/test_log_frames.py::test_a_frame_gives_the_same_log_however_it_is_typed",
    "tests/logs/test_log_frames.py::test_the_frame_of_read_log_replays_as_its_file_does",
    "tests/logs/test_log_spellings.py",
)
EXTRAS_TESTS = (
    "tests/cosim/test_fmu.py::test_a_cell_fmu_swapped_in_matches_ecm",
    "tests/cosim/test_fmu.py::test_a_step_that_is_no_multiple_of_the_internal_one_gets_a_notice",
    "tests/cosim/test_pybamm.py::test_a_bpx_files_hysteresis_gives_the_voltage_of_pybamm_run_directly",
    "tests/cosim/test_pybamm.py::test_warnings_and_the_unused_parts_of_a_bpx_file_are_notices_of_every_run",
    "tests/hardware/test_commands.py::test_an_armed_run_records_its_pacing_and_its_guard",
    "tests/hardware/test_sensor_formats.py",
    "tests/hardware/test_sensors.py::test_the_quickstart_finds_the_true_soc",
    "tests/logs/test_measured_logs.py::test_every_export_matches_a_separate_reading",
    "tests/studio/test_gate.py::test_only_the_token_from_its_own_origin_gets_in",
    "tests/sweeps/test_workers.py::test_a_sweep_on_dask_outlives_a_worker_and_needs_none_of_our_files",
)


def run(*command: object, **options) -> subprocess.CompletedProcess:
    return subprocess.run([str(word) for word in command], check=True, **options)


def uv(*arguments: object, **options) -> subprocess.CompletedProcess:
    return run(sys.executable, "-m", "uv", "--quiet", *arguments, **options)


def release(name: str, version: str) -> tuple[str, str]:
    """In one spelling, so that PyYAML 6.0 equals pyyaml 6.0.0."""
    return re.sub(r"[_.]", "-", name.lower()), re.sub(r"(\.0)+$", "", version)


def install_lowest(venv: Path, requirements: list[str], exact: list[str]) -> None:
    """Fail unless each of `exact` gets the very version that it names: any other would leave its bound untested."""
    uv("pip", "install", "--python", venv, "--resolution", "lowest-direct", *requirements)
    listed = json.loads(uv("pip", "list", "--python", venv, "--format", "json", stdout=subprocess.PIPE).stdout)
    installed = dict(release(package["name"], package["version"]) for package in listed)
    for requirement in exact:
        if not (bound := re.match(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", requirement)):
            sys.exit(f"pyproject.toml: {requirement} has no lower bound")
        name, version = release(*bound.groups())
        if installed[name] != version:
            sys.exit(f"pyproject.toml: {requirement} installs as {installed[name]}; raise the bound to that")


def run_tests(venv: Path, tests: tuple[str, ...]) -> None:
    report = venv / "tests.xml"
    options = ["-q", "-n", "auto", "--disable-warnings", f"--junit-xml={report}"]
    run(venv / "bin" / "pytest", *options, *tests, cwd=PROJECT)
    run(sys.executable, PROJECT / ".ci" / "skips.py", report)


def main(scratch: Path) -> None:
    declared = tomllib.loads((PROJECT / "pyproject.toml").read_text(encoding="utf-8"))
    core = declared["project"]["dependencies"] + declared["build-system"]["requires"]
    extras = [
        requirement
        for extra, requirements in declared["project"]["optional-dependencies"].items()
        for requirement in requirements
        if extra not in DEVELOPERS_EXTRAS and not requirement.startswith("bmsblocks[")
    ]
    os.environ["BMSBLOCKS_CACHE"] = str(scratch / "cache")
    uv("venv", "--python", sys.executable, venv := scratch / "venv")

    install_lowest(venv, core, exact=core)
    uv("pip", "install", "--python", venv, "--no-deps", "--no-build-isolation", PROJECT)
    uv("pip", "install", "--python", venv, *TEST_TOOLS)
    for command in COMMANDS:
        run(venv / "bin" / "bmsblocks", *command.split(), cwd=scratch, stdout=subprocess.DEVNULL)
    if not filecmp.cmp(scratch / "interpreted/signals.csv", scratch / "compiled/signals.csv", shallow=False):
        sys.exit("the compiled run differs from the interpreted one")
    run_tests(venv, CORE_TESTS)

    install_lowest(venv, core + extras, exact=extras)
    run_tests(venv, EXTRAS_TESTS)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))

"""Fail if a test in the given JUnit reports was skipped, other than for measured data that is really not there."""

import sys
from pathlib import Path
from xml.etree import ElementTree

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
NO_DATA = "the measured data in ../shared/data is not here"  # The reason that tests/conftest.py gives.


def main(reports: list[str]) -> None:
    skipped = [
        (f"{case.get('classname')}.{case.get('name')}", skip.get("message"))
        for report in reports
        for case in ElementTree.parse(report).iter("testcase")
        for skip in case.iter("skipped")
    ]
    if wrong := [f"  {test}: {reason}" for test, reason in skipped if reason != NO_DATA or DATA.is_dir()]:
        sys.exit("\n".join(["this check needs a C compiler, Chromium and every extra, but it skipped:", *wrong]))
    if skipped:
        print(f"{len(skipped)} of the tests did not run: {NO_DATA}", file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1:])

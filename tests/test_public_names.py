import importlib
import re
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
PACKAGES = ("models", "models.analysis", "models.tabular", "transcription", "reports", "fitting")


@pytest.mark.parametrize("name", PACKAGES)
def test_the_manual_lists_exactly_the_names_that_a_package_exports(name):
    package = importlib.import_module(name)
    row = re.search(rf"^\| `{name}` \|(.*)", PAGE, re.MULTILINE)[1]
    listed = set(re.findall(r"`(\w+)`", row))
    if "#errors" in row:
        listed |= set(re.findall(r"`(\w+Error)`", PAGE)) & set(vars(package))
    assert listed == set(package.__all__)
    assert all(callable(getattr(package, each)) for each in listed)

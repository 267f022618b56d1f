import ast
import re
from collections import Counter

from tests.support import ROOT

PACKAGES = ("rtcoh", "drivers/rtcoh_drivers", "ui/rtcoh_ui")
SOURCES = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]


def test_no_two_classes_have_one_name():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in SOURCES]
    names = Counter(node.name for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert len(names) > 300
    assert [name for name, count in names.items() if count > 1] == []


def test_the_code_map_names_every_part_and_only_what_exists():
    text = (ROOT / "docs/maintaining/code.md").read_text(encoding="utf-8")
    named = set(re.findall(r"`([\w/]+(?:/|\.py))`", text))
    files = [
        path.as_posix()
        for folder in (*PACKAGES, "tests", "docs", "benchmarks")
        for path in (ROOT / folder).rglob("*.py")
    ]
    assert [name for name in named if not any(f"/{name}" in file for file in files)] == []
    for package in ("rtcoh", "ui/rtcoh_ui"):
        parts = [path for path in (ROOT / package).iterdir() if path.name[0] != "_"]
        parts = [path.name + "/" * path.is_dir() for path in parts if path.suffix == ".py" or any(path.glob("*.py"))]
        assert set(parts) <= named

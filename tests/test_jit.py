"""The cache of kernels, tried on a small package that the tests edit."""

import ast
import errno
import importlib
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import segflow
from segflow.source_digest import dependencies

SEGFLOW = Path(segflow.__file__).parent
SOURCES = {
    "__init__.py": "",
    "jit.py": (SEGFLOW / "jit.py").read_text(),
    "constants.py": "STEP = 1\n",
    "unrelated.py": "NAME = 1\n",
    "helpers.py": (
        "from sample.constants import STEP\nfrom sample.jit import helper\n"
        "@helper\ndef advance(x):\n    return x + STEP\n"
    ),
    "kernels.py": (
        "from sample.helpers import advance\nfrom sample.jit import kernel\n"
        "@kernel\ndef ratio(x, y):\n    return advance(x) / y\n"
    ),
}


class Package:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, text in SOURCES.items():
            (folder / name).write_text(text)

    def edit(self, name, old, new):
        file = self.folder / name
        assert old in file.read_text()
        file.write_text(file.read_text().replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "sample"]:
            del sys.modules[name]

    def load(self):
        """The kernel as a new process would import it."""
        self.forget()
        importlib.invalidate_caches()
        return importlib.import_module("sample.kernels").ratio

    def run(self, x=5):
        """The kernel's result, and whether it had to be compiled."""
        ratio = self.load()
        return ratio(x, 2), bool(ratio.stats.cache_misses)

    def cached(self):
        return sorted(self.folder.glob("__pycache__/*.nb?"))


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python's own cache misses quick edits
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    sample = Package(tmp_path / "sample")
    assert sample.run() == (3, True)
    yield sample
    sample.forget()


def test_another_process_starts_from_the_cache(package):
    script = "from sample.kernels import ratio; print(ratio(5, 2), len(ratio.stats.cache_hits))"
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, [package.folder.parent, SEGFLOW.parent]))
    }
    assert subprocess.check_output([sys.executable, "-c", script], env=environment).split() == [b"3.0", b"1"]


def test_unrelated_edits_and_new_file_times_keep_the_cache(package):
    package.edit("unrelated.py", "1", "2")
    package.edit("__init__.py", "", "VERSION = 2")
    os.utime(package.folder / "kernels.py", (0, 0))
    assert package.run() == (3, False)


@pytest.mark.parametrize(
    ("name", "old", "new", "result"),
    [("kernels.py", "/ y", "* y", 12), ("helpers.py", "x +", "x -", 2), ("constants.py", "1", "3", 4)],
)
def test_an_edit_reaches_the_kernel_and_replaces_its_file(package, name, old, new, result):
    package.edit(name, old, new)
    assert package.run() == (result, True)
    assert package.run() == (result, False)
    assert len(package.cached()) == 1


def test_a_changed_option_reaches_the_kernel(package):
    assert package.load()(5, 0) == float("inf")
    package.edit("jit.py", '"error_model": "numpy"', '"error_model": "python"')
    with pytest.raises(ZeroDivisionError):
        package.load()(5, 0)


def test_an_edit_after_the_import_is_not_taken_for_compiled(package):
    imported = package.load()
    package.edit("constants.py", "1", "3")
    assert imported(5.0, 2) == 3
    assert package.run(5.0) == (4, True)


def test_another_numba_compiles_again(package, monkeypatch):
    monkeypatch.setattr(numba, "__version__", "99")
    assert package.run() == (3, True)
    assert len(package.cached()) == 1


def test_argument_types_and_bounds_checks_are_kept_side_by_side(package, monkeypatch):
    assert package.run(5.5) == (3.25, True)
    with monkeypatch.context() as patch:
        patch.setattr(numba.config, "BOUNDSCHECK", not numba.config.BOUNDSCHECK)
        assert package.run() == (3, True)
    assert [package.run(), package.run(5.5)] == [(3, False), (3.25, False)]


def test_only_outdated_files_are_removed(package):
    outdated = ["kernels.ratio-3.py311.nbi", "kernels.ratio-3.py311.1.nbc", "gone.cpython-311.0.f.0.nbc"]
    kept = ["kernels.cpython-399.0.ratio.0.nbc", "helpers.cpython-311.0.f.0.nbc", "gone.cpython-311.pyc"]
    folder = package.folder / "__pycache__"
    for name in outdated + kept:
        (folder / name).touch()
    package.edit("kernels.py", "@kernel", "\n@kernel")
    package.run()
    assert [name for name in outdated + kept if (folder / name).exists()] == kept


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-100], lambda data: data[:999] + bytes(100) + data[1099:]],
    ids=["empty", "truncated", "overwritten"],
)
def test_a_damaged_file_is_replaced(package, damage):
    (file,) = package.cached()
    file.write_bytes(damage(file.read_bytes()))
    assert [package.run(), package.run()] == [(3, True), (3, False)]


def test_a_full_disk_neither_fails_nor_revives_old_code(package, monkeypatch):
    def write_until_full(file, data):
        with file.open("wb") as opened:
            opened.write(data[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    package.edit("constants.py", "1", "3")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", write_until_full)
        assert package.run() == (4, True)
    assert package.cached() == []
    assert [package.run(), package.run()] == [(4, True), (4, False)]


def test_a_cache_folder_that_breaks_after_the_import_only_costs_a_compile(package):
    ratio = package.load()
    (package.folder / "__pycache__").rename(package.folder / "moved")
    (package.folder / "__pycache__").touch()
    assert ratio(5, 2) == 3


def test_kernels_run_with_no_writable_folder(package, monkeypatch):
    def refuse(locator):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    assert package.run() == (3, True)


@pytest.mark.parametrize(
    "statement",
    [
        "import top.inner.target",
        "import os, top.inner.target as other",
        "from top.inner import target",
        "from top.inner.target import *",
        "from top.inner import (  # (a remark)\n    other,\n    target,\n)",
        "from top.inner import other, \\\n    target",
        "from . import target",
        "from .target import name",
        "from ..inner.target import name",
        "def later():\n    from top.inner.target import name",
    ],
)
def test_every_form_of_import_is_followed(tmp_path, statement):
    inner = tmp_path / "top" / "inner"
    inner.mkdir(parents=True)
    (inner / "start.py").write_text(statement)
    (inner / "target.py").write_text("from top.inner.start import circular")
    (inner / "unrelated.py").touch()
    assert dependencies(inner / "start.py", inner.parent) == {inner / "start.py", inner / "target.py"}


def test_no_import_in_segflow_is_missed():
    for file in SEGFLOW.rglob("*.py"):
        found = {source.relative_to(SEGFLOW.parent).with_suffix("") for source in dependencies(file, SEGFLOW)}
        modules = {".".join(path.parts).removesuffix(".__init__") for path in found}
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("segflow"):
                assert node.module in modules, file

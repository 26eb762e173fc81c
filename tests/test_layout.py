"""Imports point one way, as the layout in docs/development.md has them."""

import ast
from pathlib import Path

import pytest

import segflow

LAYERS = [
    *("arrays", "errors", "threads", "source_digest", "kernel_cache", "jit", "flow", "vision", "nn"),
    *("classes", "lineage", "seeding", "prompts", "trackers", "media", "scoring", "engine", "api", "exports"),
    *("runs", "paint", "cli"),
]
PARTS = sorted(part for part in Path(segflow.__file__).parent.glob("[a-z]*") if part.suffix in ("", ".py"))


def imported(file):
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{name.name}" for name in node.names)
        elif isinstance(node, ast.Import):
            yield from (name.name for name in node.names)


@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.name)
def test_a_part_imports_only_those_below_it(part):
    names = {name for file in (part.rglob("*.py") if part.is_dir() else [part]) for name in imported(file)}
    used = {name.split(".")[1] for name in names if name.startswith("segflow.")}
    assert not used & set(LAYERS[LAYERS.index(part.stem) + 1 :])

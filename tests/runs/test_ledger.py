import os
import random

import pytest

from segflow.runs.folder import locked
from tests.runs.helpers import contents, replaced


def write(ledger, path, text):
    with ledger.writing(path) as temporary:
        temporary.write_text(text)


def test_files_may_be_rewritten_in_any_order_over_many_runs(tmp_path):
    warnings, expected, choose = [], {}, random.Random(0).choice
    for run in range(4):
        with locked(tmp_path, warnings.append) as ledger:
            for step in range(30):
                name, text = choose("abcdefgh"), f"{run} {step}"
                write(ledger, tmp_path / name, text)
                expected[name] = text.encode()
            if run % 2:
                ledger.compact()
    assert contents(tmp_path) == expected and not warnings


def test_an_edit_of_the_same_size_and_time_is_seen_each_time(tmp_path):
    path = tmp_path / "a"
    with locked(tmp_path, print) as ledger:
        write(ledger, path, "ours")
        for text in ("mine", "more"):
            status = path.stat()
            path.write_text(text)
            os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
            write(ledger, path, "ours")
    assert (replaced(tmp_path), replaced(tmp_path, 2)) == ({"a": b"mine"}, {"a": b"more"})


def test_dying_just_before_a_file_is_in_place_leaves_the_old_one_ours(tmp_path, monkeypatch):
    def die(source, target):
        raise KeyboardInterrupt

    warnings = []
    with locked(tmp_path, warnings.append) as ledger, monkeypatch.context() as patch:
        write(ledger, tmp_path / "a", "old")
        patch.setattr(os, "replace", die)
        with pytest.raises(KeyboardInterrupt):
            write(ledger, tmp_path / "a", "new")
    with locked(tmp_path, warnings.append) as ledger:
        write(ledger, tmp_path / "a", "newer")
    assert contents(tmp_path) == {"a": b"newer"} and not warnings


def test_a_torn_line_costs_one_copy_and_spoils_no_other(tmp_path):
    lines = tmp_path / ".segflow/written.jsonl"
    for run in range(3):
        with locked(tmp_path, print) as ledger:
            for name in "ab":
                write(ledger, tmp_path / name, str(run))
        if run == 0:
            lines.write_bytes(lines.read_bytes()[:-5])
    assert contents(tmp_path / ".segflow/replaced") == {"1/b": b"0"}

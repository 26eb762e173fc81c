import errno

import pytest

from segflow.media.output.files import whole_file, write_table
from tests.runs.helpers import table


def test_a_failed_write_keeps_the_old_file_and_names_it(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with pytest.raises(OSError, match=r"No space left.*a\.txt"), whole_file(path) as temporary:
        temporary.write_text("ne")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_formulas_become_text_and_nothing_else_changes(tmp_path):
    formulas, others = ["=1+1", "+1", "-1+2", "@SUM(A1)", "\t=1", " =1"], ['a,"b"\nc', "é=1", "007", -3.5]
    write_table(tmp_path / "t.csv", ["cell"], ({"cell": cell} for cell in formulas + others))
    cells = [row["cell"] for row in table(tmp_path / "t.csv")]
    assert cells == [f"'{cell}" for cell in formulas] + [str(cell) for cell in others]

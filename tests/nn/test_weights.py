from importlib.resources import files


def test_the_list_says_what_each_file_was_fitted_on():
    folder = files("segflow.nn.weights")
    listed = (folder / "README.md").read_text(encoding="utf-8")
    names = [path.name for path in folder.iterdir() if path.name.endswith((".npz", ".onnx"))]
    assert names and [name for name in names if f"`{name}`" not in listed] == []

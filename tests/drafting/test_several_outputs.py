"""An answer or a size that spans several files."""

import pytest

from aparamils.targets.supervisor.files import Files


@pytest.mark.parametrize("name", ["", "/page-*.txt"])
def test_a_missing_renamed_or_changed_file_is_another_answer(tmp_path, name):
    def read(folder, pages):
        (tmp_path / folder).mkdir()
        for page, text in pages.items():
            (tmp_path / folder / f"page-{page}.txt").write_text(text)
        files, path = Files(True, lambda: None), f"{tmp_path}/{folder}{name}"
        return files.answer(path), files.size(path)

    answer, size = read("usual", {1: "one", 2: "two"})
    assert (answer, size) == read("again", {2: "two", 1: "one"}) and size == 6
    others = [{1: "one"}, {1: "one", 3: "two"}, {1: "one", 2: "too"}, {1: "onetwo", 2: ""}]
    assert answer not in [read(str(at), pages)[0] for at, pages in enumerate(others)]
    assert read("empty", {})[0] is None

import os

import pytest

from morap_dist.util.files import open_atomically, write_atomically


def test_the_content_is_synced_before_it_gets_its_name(tmp_path, monkeypatch):
    path, synced = tmp_path / "new" / "file", []
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.append((os.fstat(file).st_size, path.exists()))
    )
    write_atomically(path, b"whole")
    assert synced == [(5, False)]
    assert path.read_bytes() == b"whole"


def test_an_interrupted_write_leaves_the_old_file_and_no_draft(tmp_path):
    write_atomically(path := tmp_path / "file", b"old")
    with pytest.raises(KeyboardInterrupt), open_atomically(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]

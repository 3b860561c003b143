import hashlib
import os
import time

from helpers import write

from asr.digests import files as file_digests
from asr.digests.files import FileDigests


def digest(memo, path):
    digests = FileDigests(memo)
    found = digests.of(path)
    digests.save()
    return found


def test_an_untouched_file_is_not_read_again_and_a_disguised_edit_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(file_digests, "SETTLED_AFTER_S", 0)
    path = write(tmp_path / "a.wav", "one")
    memo = write(tmp_path / "memo.json", "[damaged")
    first = digest(memo, path)
    with monkeypatch.context() as patch:
        patch.setattr(file_digests, "file_digest", None)
        assert digest(memo, path) == first == hashlib.sha256(b"one").hexdigest()
    before = path.stat()
    time.sleep(0.03)
    write(path, "two")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert digest(memo, path) == hashlib.sha256(b"two").hexdigest()


def test_a_file_that_was_only_just_written_is_not_cached(tmp_path):
    digest(tmp_path / "memo.json", write(tmp_path / "a.wav", "one"))
    assert not (tmp_path / "memo.json").exists()

import hashlib
import io
import random
import tarfile
import threading
import time
from dataclasses import dataclass, field, replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import NamedTuple

import pytest
from helpers import write

from asr.corpus.downloads import github as download
from asr.corpus.downloads import openslr
from asr.corpus.layouts.mini_librispeech import MiniLibriSpeech
from asr.corpus.model import Reading

FILES = {
    "top/recordings/1_a_0.wav": b"one",
    "top/recordings/2_a_0.wav": b"two",
    "top/setup.py": b"",
}


def archive(files, link=False):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as tar:
        if link:
            member = tarfile.TarInfo("top/recordings")
            member.type, member.linkname = tarfile.SYMTYPE, "../../.."
            tar.addfile(member)
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


@pytest.fixture
def serve(tmp_path_factory, monkeypatch):
    """Serve bytes on loopback, with fsdd's checksum set to that of FILES."""
    good, source, servers = tmp_path_factory.mktemp("good"), download.SOURCES["fsdd"], []
    for name, content in FILES.items():
        write(good / name, content)
    digest = download.content_digest(good / "top", source.content)
    monkeypatch.setitem(download.SOURCES, "fsdd", replace(source, sha256=digest))

    def start(body, status=200):
        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.send_response(status)
                self.end_headers()
                self.wfile.write(body)

        servers.append(HTTPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=servers[-1].serve_forever, args=(0.01,)).start()
        return f"http://127.0.0.1:{servers[-1].server_port}/a.tar.gz"

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def test_only_the_verified_files_are_kept(asr, serve, tmp_path):
    asr("download", "fsdd", "--root", "data", "--url", serve(archive(FILES, link=True)))
    kept = {path.name: path.read_bytes() for path in (tmp_path / "data/fsdd").rglob("*.*")}
    assert kept == {"1_a_0.wav": b"one", "2_a_0.wav": b"two"}
    assert not (tmp_path / "data/fsdd/recordings").is_symlink()
    asr("download", "fsdd", "--root", "data", "--url", serve(b"", 404))  # it is there already


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        (archive(FILES | {"top/recordings/1_a_0.wav": b"other"}), 200, "checksum"),
        (archive(FILES | {"top/recordings/../../../x.wav": b""}), 200, "unsafe"),
        (archive(FILES)[:-60], 200, "cut short"),
        (b"", 404, "404"),
    ],
    ids=["changed", "escaping", "truncated", "missing"],
)
def test_a_bad_download_leaves_nothing(asr, serve, tmp_path, body, status, message):
    url = serve(body, status)
    assert message in asr("download", "fsdd", "--root", "data", "--url", url, status=2).err
    assert [path.name for path in tmp_path.rglob("*") if path.suffix != ".lock"] == ["data"]


@pytest.mark.parametrize("name", download.SOURCES)
def test_the_pinned_checksums_are_those_of_the_corpora(corpora, name):
    source = download.SOURCES[name]
    assert download.content_digest(corpora(name), source.content) == source.sha256


class Asked(NamedTuple):
    name: str
    first_byte: int


@dataclass
class Mirror:
    """What a loopback server holds, how it misbehaves, and what it has been asked."""

    url: str = ""
    files: dict = field(default_factory=dict)
    cut_once: dict = field(default_factory=dict)  # a file's name, and the bytes to send of it
    may_hang_up: threading.Event = field(default_factory=threading.Event)
    takes_ranges: bool = True
    has_tags: bool = True
    has_lengths: bool = True
    range_error: int = 0
    asked: list = field(default_factory=list)


class MirrorHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        mirror = self.server.mirror
        name = self.path.removeprefix("/files/")
        first = int(self.headers.get("Range", "bytes=0-").removeprefix("bytes=").rstrip("-"))
        mirror.asked.append(Asked(name, first))
        if name not in mirror.files:
            return self.send_error(404)
        body = mirror.files[name]
        tag = f'"{hashlib.sha256(body).hexdigest()}"'
        if first and mirror.takes_ranges and self.headers.get("If-Range", tag) == tag:
            if first >= len(body):
                return self.send_error(416)
            first += mirror.range_error
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {first}-{len(body) - 1}/{len(body)}")
            body = body[first:]
        else:
            self.send_response(200)
        if mirror.has_tags:
            self.send_header("ETag", tag)
        if mirror.has_lengths:
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: mirror.cut_once.pop(name, None)])
        mirror.may_hang_up.wait()


@pytest.fixture
def mirror(serve):
    server = HTTPServer(("127.0.0.1", 0), MirrorHandler)
    server.mirror = Mirror(f"http://127.0.0.1:{server.server_port}/files", {"a": archive(FILES)})
    server.mirror.may_hang_up.set()
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    yield server.mirror
    server.mirror.may_hang_up.set()
    server.shutdown()
    server.server_close()


@pytest.fixture
def get_fsdd(asr, mirror):
    arguments = "download", "fsdd", "--root", "data", "--url", f"{mirror.url}/a"
    return lambda status=0: asr(*arguments, status=status)


def entries(folder):
    return sorted(path.name for path in folder.iterdir() if path.suffix != ".lock")


def assert_fsdd_is_whole(tmp_path):
    assert entries(tmp_path / "data") == ["fsdd"]
    assert (tmp_path / "data/fsdd/recordings/2_a_0.wav").read_bytes() == b"two"


def first_bytes(mirror):
    return [asked.first_byte for asked in mirror.asked]


@pytest.mark.parametrize(
    ("habits", "expected"),
    [
        ({}, [0, 50]),
        ({"has_tags": False}, [0, 50]),
        ({"takes_ranges": False}, [0, 50]),
        ({"range_error": 1}, [0, 50, 0]),
    ],
    ids=["plain", "no tags", "range ignored", "wrong range"],
)
def test_an_interrupted_download_resumes(get_fsdd, mirror, tmp_path, habits, expected):
    vars(mirror).update(habits, cut_once={"a": 50})
    assert "resumes" in get_fsdd(status=2).err
    assert not (tmp_path / "data/fsdd").exists()
    get_fsdd()
    assert first_bytes(mirror) == expected
    assert_fsdd_is_whole(tmp_path)


@pytest.mark.parametrize(
    ("has_tags", "n_saved", "expected"),
    [(True, 100, [0, 100]), (False, 100, [0, 100, 0]), (False, 900, [0, 900, 0])],
    ids=["by its tag", "by its checksum", "by 416"],
)
def test_a_changed_file_is_noticed(get_fsdd, mirror, tmp_path, has_tags, n_saved, expected):
    mirror.has_tags = has_tags
    mirror.files["a"] = archive({"top/old": random.Random(0).randbytes(2000)} | FILES)
    mirror.cut_once["a"] = n_saved
    get_fsdd(status=2)
    mirror.files["a"] = archive(FILES)
    get_fsdd()
    assert first_bytes(mirror) == expected
    assert_fsdd_is_whole(tmp_path)


def test_416_can_mean_that_every_byte_has_come(get_fsdd, mirror, tmp_path):
    whole = mirror.files["a"]
    mirror.has_tags = False
    mirror.files["a"] = whole + b"never sent"
    mirror.cut_once["a"] = len(whole)
    get_fsdd(status=2)
    mirror.files["a"] = whole
    get_fsdd()
    assert first_bytes(mirror) == [0, len(whole)]
    assert_fsdd_is_whole(tmp_path)


def test_a_refusal_in_between_loses_no_bytes(get_fsdd, mirror, tmp_path):
    mirror.cut_once["a"] = 50
    get_fsdd(status=2)
    body = mirror.files.pop("a")
    assert "404" in get_fsdd(status=2).err
    mirror.files["a"] = body
    get_fsdd()
    assert first_bytes(mirror) == [0, 50, 50]


def test_a_killed_download_resumes(get_fsdd, asr_process, mirror, tmp_path):
    mirror.cut_once["a"] = 50
    mirror.may_hang_up.clear()
    process = asr_process("download", "fsdd", "--root", "data", "--url", f"{mirror.url}/a")
    saved = tmp_path / "data/.fsdd.partial/partial"
    while not (saved.exists() and saved.stat().st_size == 50):
        assert process.poll() is None
        time.sleep(0.02)
    process.kill()
    process.wait()
    mirror.may_hang_up.set()
    get_fsdd()
    assert first_bytes(mirror) == [0, 50]
    assert_fsdd_is_whole(tmp_path)


def test_an_archive_is_not_fetched_again_if_unpacking_failed(get_fsdd, mirror, tmp_path):
    def fill_the_disk(archive, folder, *_):
        write(folder / "recordings/half.wav", "")
        raise OSError(28, "No space left on device")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(download, "unpack", fill_the_disk)
        assert "No space" in get_fsdd(status=2).err
    get_fsdd()
    assert first_bytes(mirror) == [0]
    assert_fsdd_is_whole(tmp_path)


@pytest.mark.parametrize(
    ("has_lengths", "max_bytes", "message"),
    [(True, 50, "larger"), (False, 50, "larger"), (True, 5000, "unsafe")],
)
def test_size_limits(get_fsdd, mirror, tmp_path, monkeypatch, has_lengths, max_bytes, message):
    monkeypatch.setattr(download, "MAX_BYTES", max_bytes)
    mirror.has_lengths = has_lengths
    mirror.files["a"] = archive(FILES | {"top/zeros": bytes(10_000)})
    assert message in get_fsdd(status=2).err
    assert entries(tmp_path / "data") == []


LEXICON = "librispeech-lexicon.txt"
TRIGRAM = "3-gram.pruned.3e-7.arpa.gz"
SPEAKERS = {"train-clean-5": "1", "dev-clean-2": "2", "dev-clean": "23"}


def subset_files(subset):
    files = {"LibriSpeech/LICENSE.TXT": b"CC BY", "LibriSpeech/run.sh": b""}
    for speaker in SPEAKERS[subset]:
        stem = f"LibriSpeech/{subset}/{speaker}/9/{speaker}-9"
        files[f"{stem}.trans.txt"] = f"{speaker}-9-0000 A\n".encode()
        files[f"{stem}-0000.flac"] = b"sound"
    return files


@pytest.fixture
def publish(mirror, monkeypatch):
    """Put files on the mirror, and take their sizes and checksums as the published ones."""

    def pinned(part):
        body = mirror.files[part.file_name]
        return replace(part, size=len(body), checksum=hashlib.new(part.algorithm, body).hexdigest())

    def update(files):
        mirror.files |= files
        monkeypatch.setattr(openslr, "MINI_LIBRISPEECH", [*map(pinned, openslr.MINI_LIBRISPEECH)])

    archives = {f"{subset}.tar.gz": archive(subset_files(subset)) for subset in SPEAKERS}
    update({LEXICON: b"A AH0\n", TRIGRAM: b"a trigram", **archives})
    return update


@pytest.fixture
def get_mini(asr, mirror, publish):
    arguments = "download", "mini_librispeech", "--root", "data", "--url"
    return lambda url=mirror.url, status=0: asr(*arguments, url, status=status)


def test_the_pinned_figures_are_well_formed():
    for part in openslr.MINI_LIBRISPEECH:
        assert len(bytes.fromhex(part.checksum)) == hashlib.new(part.algorithm).digest_size
        if isinstance(part, openslr.Subset):
            assert len(bytes.fromhex(part.known_content)) == hashlib.sha256().digest_size


def test_openslrs_addresses():
    assert {part.url(None) for part in openslr.MINI_LIBRISPEECH} == {
        "https://www.openslr.org/resources/31/train-clean-5.tar.gz",
        "https://www.openslr.org/resources/31/dev-clean-2.tar.gz",
        "https://www.openslr.org/resources/12/dev-clean.tar.gz",
        f"https://www.openslr.org/resources/11/{LEXICON}",
        f"https://www.openslr.org/resources/11/{TRIGRAM}",
    }


def test_mini_librispeech_from_a_folder_can_be_read(get_mini, mirror, tmp_path):
    for name, body in mirror.files.items():
        write(tmp_path / "my copies" / name, body)
    assert "CC BY 4.0" in get_mini((tmp_path / "my copies").as_uri() + "/").out
    root = tmp_path / "data/mini_librispeech"
    corpus = MiniLibriSpeech(str(root)).read(Reading())
    assert [u.speaker for u in corpus.train + corpus.test + corpus.dev] == ["1", "2", "3"]
    assert corpus.lexicon.read_bytes() == mirror.files[LEXICON]
    assert corpus.language_model.read_bytes() == mirror.files[TRIGRAM]
    assert (root / "dev-clean/LICENSE.TXT").read_bytes() == b"CC BY"
    assert not list(root.rglob("run.sh"))


@pytest.mark.parametrize("has_lengths", [True, False])
def test_finished_parts_are_not_fetched_again(get_mini, mirror, tmp_path, has_lengths):
    mirror.has_lengths = has_lengths
    mirror.cut_once["dev-clean-2.tar.gz"] = 50
    get_mini(status=2)
    visible = {path.name for path in tmp_path.glob("data/mini_librispeech/[!.]*")}
    assert visible == {LEXICON, TRIGRAM, "train-clean-5"}
    mirror.asked.clear()
    get_mini()
    get_mini()
    assert mirror.asked == [("dev-clean-2.tar.gz", 50), ("dev-clean.tar.gz", 0)]
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.parametrize("name", [LEXICON, "dev-clean.tar.gz"])
def test_a_part_with_the_wrong_checksum_never_appears(get_mini, mirror, tmp_path, name):
    mirror.files[name] = mirror.files[name][::-1]
    assert f"{name}: the file's checksum is wrong" in get_mini(status=2).err
    assert not (tmp_path / "data/mini_librispeech" / name.removesuffix(".tar.gz")).exists()
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.parametrize(
    ("files", "message"),
    [({"LibriSpeech/../../x": b""}, "unsafe"), ({"LibriSpeech/x": b""}, "has no LibriSpeech/dev")],
)
def test_a_verified_archive_is_still_checked(get_mini, publish, tmp_path, files, message):
    publish({"dev-clean.tar.gz": archive(files)})
    assert message in get_mini(status=2).err
    assert not (tmp_path / "data/mini_librispeech/dev-clean").exists()


@pytest.mark.parametrize("name", [LEXICON, "dev-clean/2/9/2-9.trans.txt"])
@pytest.mark.parametrize("was_downloaded", [False, True])
def test_a_users_own_files_are_never_overwritten(get_mini, mirror, tmp_path, name, was_downloaded):
    if was_downloaded:
        get_mini()
        mirror.asked.clear()
    mine = write(tmp_path / "data/mini_librispeech" / name, "mine")
    assert "there already" in get_mini(status=2).err
    assert mine.read_text() == "mine"
    assert mirror.asked == []


def test_a_subset_unpacked_by_hand_is_recognised(get_mini, mirror, tmp_path, monkeypatch):
    root = tmp_path / "data/mini_librispeech"
    for name, content in subset_files("dev-clean").items():
        write(root / name.removeprefix("LibriSpeech/"), content)
    *others, dev = openslr.MINI_LIBRISPEECH
    dev = replace(dev, known_content=download.content_digest(root / "dev-clean", ".+"))
    monkeypatch.setattr(openslr, "MINI_LIBRISPEECH", [*others, dev])
    get_mini()
    assert [asked.name for asked in mirror.asked] == [part.file_name for part in others]

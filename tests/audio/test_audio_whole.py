"""A recording is read to its end, whatever its header says, or the user is told why not."""

import hashlib
import shutil
import subprocess

import kaldiio
import numpy as np
import pytest
import soundfile
from helpers import tone, write, write_tone

from asr import AsrError
from asr.audio import stream as audio_stream
from asr.audio.findings import CUT_SHORT
from asr.audio.source import AUDIO_SUFFIXES, AudioSource
from asr.digests import files as file_digests
from asr.steps.corpus.data import audio_digest

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")


def source(path, **options):
    return AudioSource(str(path), **options)


def warnings(audio):
    return [finding.kind for finding in audio.examine().warnings]


def ffmpeg(path, *arguments):
    command = ["ffmpeg", "-v", "error", "-i", str(path), *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True).stdout


def write_noise(path, seconds=4, rate=8000, **options):
    """Noise takes equal room in every second, whatever the compression."""
    samples = np.random.default_rng(0).normal(0, 0.1, seconds * rate)
    soundfile.write(path, samples, rate, **options)
    return path


def halved(path):
    content = path.read_bytes()
    return write(path.with_stem("half"), content[: len(content) // 2 + 1])


@pytest.fixture(scope="module")
def long_mp3(tmp_path_factory):
    return write_tone(tmp_path_factory.mktemp("mp3") / "a.mp3", seconds=12, rate=24000)


def test_an_mp3_does_not_drop_out_between_blocks(long_mp3):
    whole, _ = soundfile.read(long_mp3, dtype="float32")
    assert len(whole) > audio_stream.BLOCK
    np.testing.assert_allclose(source(long_mp3).read().samples, whole, atol=1e-6)
    segment = source(long_mp3, start_s=7, end_s=8).read().samples
    np.testing.assert_allclose(segment, whole[7 * 24000 : 8 * 24000], atol=1e-6)


@needs_ffmpeg
@pytest.mark.parametrize(
    ("rate", "encoding"), [(48000, "-q:a 4"), (22050, "-q:a 4 -ac 2"), (44100, "-b:a 64k")]
)
def test_an_mp3_with_no_length_is_read_whole(tmp_path, monkeypatch, rate, encoding):
    original = write_tone(tmp_path / "a.wav", seconds=3, rate=rate)
    piped = source(write(tmp_path / "a.mp3", ffmpeg(original, *encoding.split(), "-f", "mp3", "-")))
    monkeypatch.setenv("PATH", "")
    audio = piped.read()
    assert audio.duration_s == piped.info().duration_s
    assert 3 <= audio.duration_s < 3.1
    assert audio.samples[round(2.8 * rate) : round(2.9 * rate)].std() > 0.1
    assert warnings(piped) == []


def test_mp3_files_joined_end_to_end_are_read_whole(tmp_path):
    content = write_tone(tmp_path / "a.mp3", seconds=2).read_bytes()
    joined = source(write(tmp_path / "joined.mp3", content * 2))
    assert 4 <= joined.read().duration_s < 4.5
    assert warnings(joined) == []


@needs_ffmpeg
def test_ogg_files_joined_end_to_end_are_read_whole(tmp_path):
    parts = [write_tone(tmp_path / f"{hz}.ogg", hz, seconds=1).read_bytes() for hz in (300, 500)]
    joined = source(write(tmp_path / "joined.ogg", b"".join(parts)))
    assert joined.read().duration_s == pytest.approx(2, abs=0.1)


@needs_ffmpeg
@pytest.mark.parametrize("form", ["flac", "wav", "aiff", "au", "w64", "caf", "wav -rf64 always"])
def test_lossless_audio_from_a_pipe_is_read_whole(tmp_path, form):
    original = write_noise(tmp_path / "a.wav")
    expected = source(original).read().samples
    piped = write(tmp_path / "piped", ffmpeg(original, "-f", *form.split(), "-"))
    assert source(piped).info().duration_s == 4
    np.testing.assert_array_equal(source(piped).read().samples, expected)
    np.testing.assert_array_equal(source(piped, start_s=3).read().samples, expected[24000:])
    assert warnings(source(piped)) == []


@pytest.mark.parametrize("claimed", [0, 1000])
def test_a_flac_header_that_claims_too_little_loses_no_audio(tmp_path, claimed):
    path = write_noise(tmp_path / "a.flac")
    content = bytearray(path.read_bytes())
    content[22:26] = claimed.to_bytes(4)
    edited = source(write(tmp_path / "b.flac", bytes(content)))
    np.testing.assert_array_equal(edited.read().samples, source(path).read().samples)


def test_tags_around_a_flac_are_not_damage(tmp_path):
    path = write_noise(tmp_path / "a.flac")
    content = b"ID3\4\0\0\0\0\0\x0a" + bytes(10) + path.read_bytes() + b"TAG".ljust(128)
    tagged = source(write(tmp_path / "b.flac", content))
    np.testing.assert_array_equal(tagged.read().samples, source(path).read().samples)
    assert warnings(tagged) == []


FORMS = ["WAV", "WAVEX", "RF64", "W64", "AIFF", "AU", "CAF", "NIST", "FLAC", "OGG", "MP3"]


@pytest.mark.parametrize("form", FORMS)
def test_a_file_cut_short_gives_what_is_left_and_a_warning(tmp_path, form):
    path = write_noise(tmp_path / "a.any", seconds=12, format=form)
    assert warnings(source(path)) == []
    half = source(halved(path))
    left = half.read().samples
    assert 3 < len(left) / 8000 == half.info().duration_s < 6.5
    np.testing.assert_allclose(left, source(path).read().samples[: len(left)], atol=1e-6)
    assert warnings(half) == [CUT_SHORT]


@pytest.mark.parametrize("form", FORMS)
def test_the_length_of_a_sound_file_is_found_without_decoding_it(tmp_path, monkeypatch, form):
    path = write_noise(tmp_path / "a.any", format=form)
    monkeypatch.delattr(audio_stream, "_count")
    monkeypatch.delattr(audio_stream.Stream, "blocks")
    monkeypatch.delattr("asr.audio.mpeg._walk")
    assert source(path).info().duration_s == 4


def test_a_segment_past_the_cut_names_it_and_one_before_it_is_sound(tmp_path):
    half = halved(write_noise(tmp_path / "a.wav"))
    assert warnings(source(half, end_s=1)) == []
    with pytest.raises(AsrError, match=r"outside the recording.*cut short"):
        source(half, start_s=3, end_s=4).info()


def test_damage_inside_a_flac_is_refused(tmp_path):
    content = bytearray(write_noise(tmp_path / "a.flac").read_bytes())
    content[20000:20100] = bytes(100)
    with pytest.raises(AsrError, match="damaged"):
        source(write(tmp_path / "b.flac", bytes(content))).read()


@needs_ffmpeg
@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.m4a", "aac"),
        ("a.webm", "libopus"),
        ("a.aac", "aac"),
        ("a.wma", "wmav2"),
        ("a.oga", "flac"),
    ],
)
def test_other_formats_are_read_through_ffmpeg(tmp_path, name, codec):
    path = tmp_path / f"é: {name}"
    ffmpeg(write_tone(tmp_path / "a.wav", seconds=1, rate=16000), "-c:a", codec, path)
    assert path.suffix in AUDIO_SUFFIXES
    audio = source(path).read(8000)
    assert audio.duration_s == pytest.approx(1, abs=0.15)
    assert np.abs(np.fft.rfft(audio.samples, 8000)).argmax() == 440
    assert warnings(source(path)) == []


@needs_ffmpeg
def test_other_formats_that_are_cut_short_say_so(tmp_path):
    original = write_noise(tmp_path / "a.wav")
    ffmpeg(original, tmp_path / "a.m4a", tmp_path / "a.webm")
    assert warnings(source(halved(tmp_path / "a.webm"))) == [CUT_SHORT]
    with pytest.raises(AsrError, match="cut short"):
        source(halved(tmp_path / "a.m4a")).read()


@pytest.mark.parametrize(
    ("opening", "name"), [(b"\0\0\0\x1cftypM4A ", "m4a"), (b"\x1a\x45\xdf\xa3", "WebM")]
)
def test_without_ffmpeg_the_format_is_named(tmp_path, monkeypatch, opening, name):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(AsrError, match=f"{name}.* needs ffmpeg, which is not installed"):
        source(write(tmp_path / "a.wav", opening + bytes(200))).info()


def test_mu_law_shorten_advises_sph2pipe_alone(tmp_path, monkeypatch):
    header = b"NIST_1A\n   1024\nsample_coding -s27 ulaw,embedded-shorten-v2.00\nend_head\n"
    write(tmp_path / "ffmpeg", "#!/bin/sh\nexit 1\n").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(AsrError, match="Install sph2pipe to read it") as refusal:
        source(write(tmp_path / "a.sph", header.ljust(2048))).read()
    assert "ffmpeg" not in str(refusal.value)


def test_a_failing_first_stage_of_a_pipe_gives_its_own_error(tmp_path):
    path = write_tone(tmp_path / "a.wav")
    with pytest.raises(AsrError, match=r"status 1: cat: .*missing\.sph"):
        source(f"cat {tmp_path}/missing.sph | cat - {path}", is_command=True).read()


def test_a_stage_that_the_next_stops_reading_has_not_failed(tmp_path):
    path = write_tone(tmp_path / "a.wav")
    command = f"cat {path} /dev/zero | head -c {path.stat().st_size}"
    assert source(command, is_command=True).read().duration_s == 0.5


def test_each_wav_of_a_kaldi_archive_is_read_alone(tmp_path, monkeypatch):
    files = [write_tone(tmp_path / f"{hz}.wav", hz) for hz in (300, 700)]
    first, second = (path.read_bytes() for path in files)
    archive = write(tmp_path / "wav.ark", b"a " + first + b"b " + second)
    monkeypatch.setattr(file_digests, "SETTLED_AFTER_S", -1)
    for _ in ("computed", "cached"):
        digest_cache = file_digests.FileDigests(tmp_path / "memo.json")
        for offset, path in zip((2, len(first) + 4), files):
            entry = source(f"{archive}:{offset}")
            np.testing.assert_array_equal(entry.read().samples, source(path).read().samples)
            with entry.open_bytes() as file:
                assert file.read() == path.read_bytes()
            assert (
                audio_digest(entry, digest_cache) == hashlib.sha256(path.read_bytes()).hexdigest()
            )
        digest_cache.save()
    with pytest.raises(AsrError, match="no recording starts at byte 3"):
        source(f"{archive}:3").info()
    with pytest.raises(AsrError, match="the archive has only"):
        source(f"{archive}:99999").info()
    assert warnings(source(f"{write(tmp_path / 'cut.ark', b'a ' + first[:999])}:2")) == [CUT_SHORT]


@pytest.mark.parametrize("writer", [None, "soundfile"])
def test_archives_that_kaldiio_writes(tmp_path, writer):
    recordings = {str(hz): (8000, (tone(hz).samples * 32768).astype(np.int16)) for hz in (300, 700)}
    listing = tmp_path / "wav.scp"
    kaldiio.save_ark(str(tmp_path / "a.ark"), recordings, scp=str(listing), write_function=writer)
    places = dict(line.split() for line in listing.read_text().splitlines())
    for key, (_, integers) in recordings.items():
        np.testing.assert_array_equal(source(places[key]).read().samples * 32768, integers)


def test_a_file_may_have_a_name_like_an_archives_entry(tmp_path):
    assert source(write_tone(tmp_path / "take:2", format="WAV")).info().duration_s == 0.5

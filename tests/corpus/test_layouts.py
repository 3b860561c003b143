import unicodedata

import pytest
from helpers import write, write_kaldi, write_tone

from asr import AsrError
from asr.corpus.layouts.an4 import An4
from asr.corpus.layouts.folder import Folder
from asr.corpus.layouts.fsdd import Fsdd
from asr.corpus.layouts.hillenbrand import Hillenbrand
from asr.corpus.layouts.kaldi import Kaldi
from asr.corpus.layouts.librispeech import LibriSpeech
from asr.corpus.layouts.numbers import Numbers
from asr.corpus.layouts.synthetic import VOICES, Synthetic
from asr.corpus.layouts.timit import FOLD_TO_39, VOWELS, Timit
from asr.corpus.model import Reading
from asr.text.segments import Segment


def read(reader):
    reading = Reading()
    corpus = reader.read(reading)
    assert reading.problems == []
    return corpus


def everything(corpus):
    return {u.id: u for split in corpus.splits.values() for u in split}


def assert_speakers_are_disjoint(corpus):
    speakers = [{u.speaker for u in split} for split in corpus.splits.values()]
    assert all(speakers)
    assert len(set.union(*speakers)) == sum(map(len, speakers))


def test_synthetic_speech_is_seeded_and_its_voices_are_disjoint(tmp_path, speech):
    assert_speakers_are_disjoint(speech)
    assert len({voice for voices in VOICES.values() for voice in voices}) == sum(
        map(len, VOICES.values())
    )
    assert len(speech.lexicon) == 30
    sounds = []
    for name, seed in (("a", 0), ("b", 0), ("c", 1)):
        (tmp_path / name).mkdir()
        Synthetic(size=3, seed=seed).generate(tmp_path / name)
        sounds.append([path.read_bytes() for path in sorted((tmp_path / name).glob("*.wav"))])
    assert sounds[0] == sounds[1] != sounds[2]


def test_voices_that_are_left_out_do_not_speak(tmp_path):
    voices = Synthetic(size=5, left_out=("Alex", "Nguyen", "Mike"))
    voices.generate(tmp_path)
    speakers = {u.speaker for u in everything(voices.read_generated(tmp_path)).values()}
    assert len(speakers) == 5 + 2 + 2
    assert not [each for each in speakers if each.endswith(voices.left_out)]
    with pytest.raises(AsrError, match="Nobody is none of Alex, "):
        Synthetic(left_out=("Nobody",))
    with pytest.raises(AsrError, match="no voice for the dev set"):
        Synthetic(left_out=VOICES["dev"])


def test_an4(corpora):
    corpora("an4")
    corpus = read(An4())
    assert_speakers_are_disjoint(corpus)
    assert (len(corpus.train) + len(corpus.dev), len(corpus.test)) == (948, 130)
    assert sum(len(u.words) for u in corpus.test) == 773
    assert everything(corpus)["an251-fash-b"].words == ("yes",)


def test_fsdd(corpora):
    corpora("fsdd")
    official, left_out = read(Fsdd()), read(Fsdd(test_speaker="theo"))
    assert [len(split) for split in official.splits.values()] == [2400, 300, 300]
    assert everything(official)["7_theo_4"] in official.test
    assert [u.speaker for u in left_out.test] == ["theo"] * 500
    assert all(u.speaker != "theo" for u in left_out.train + left_out.dev)


def test_hillenbrand_folds_test_each_vowel_once(corpora):
    corpora("hillenbrand")
    folds = [read(Hillenbrand(fold=k)) for k in range(5)]
    assert_speakers_are_disjoint(folds[0])
    assert sorted(u.id for fold in folds for u in fold.test) == sorted(everything(folds[0]))
    assert len(everything(folds[0])) == 1668
    assert sum(folds[0].listeners.values()) / 1668 == pytest.approx(94.6, abs=0.05)


def test_librispeech(tmp_path):
    for subset, speakers in (("train-clean-5", "123456"), ("dev-clean", "7"), ("test-clean", "8")):
        for speaker in speakers:
            write_tone(tmp_path / subset / speaker / "9" / f"{speaker}-9-0000.flac")
            write(
                tmp_path / subset / speaker / "9" / f"{speaker}-9.trans.txt",
                f"{speaker}-9-0000 IT'S A\n",
            )
    corpus = read(LibriSpeech(str(tmp_path)))
    assert [len(split) for split in corpus.splits.values()] == [6, 1, 1]
    assert (corpus.test[0].words, corpus.test[0].speaker) == (("it's", "a"), "8")


def test_a_missing_corpus_names_the_command():
    with pytest.raises(AsrError, match="asr download an4"):
        An4().read(Reading())


def test_kaldi(tmp_path, speech):
    corpus = read(Kaldi(str(write_kaldi(tmp_path, speech))))
    for split, utterances in speech.splits.items():
        expected = [(u.id, u.words, u.speaker) for u in utterances]
        assert [(u.id, u.words, u.speaker) for u in corpus.splits[split]] == expected


def test_kaldi_segments_and_commands(tmp_path):
    audio, mark = write_tone(tmp_path / "long one.wav", seconds=2), tmp_path / "ran"
    write(tmp_path / "wav.scp", f"r1 {audio}\nr2 touch {mark}; cat '{audio}' |\n")
    write(tmp_path / "segments", "a r1 0.5 1.25\nb r2 1 -1\n")
    write(tmp_path / "text", "a one\nb two\n")
    reading = Reading()
    assert [u.id for u in Kaldi().read_folder(tmp_path, reading)] == ["a"]
    assert "wav.scp:2" in reading.problems[0]
    assert "corpus.allow_commands=true" in reading.problems[0]
    assert not mark.exists()
    utterances = Kaldi(allow_commands=True).read_folder(tmp_path, Reading())
    assert [u.audio.read().duration_s for u in utterances] == [0.75, 1.0]


def test_a_folder_is_split_by_speaker(tmp_path):
    for speaker in "abcdef":
        write_tone(tmp_path / speaker / "take 1.WAV")
        write(tmp_path / speaker / "take 1.txt", "Hello, world!\n")
        write_tone(tmp_path / speaker / f"{speaker}.flac")
        write(tmp_path / speaker / f"{speaker}.lab", "0 10 sil\n10 20 yes\n")
    corpus = read(Folder(str(tmp_path)))
    assert_speakers_are_disjoint(corpus)
    assert everything(corpus)["a-take_1"].words == ("hello", "world")
    assert everything(corpus)["a"].words == ("yes",)


def test_a_manifest_gives_splits_and_finds_paths_in_either_unicode_form(tmp_path):
    lines = ["audio,text,speaker,split"]
    for split in ("train", "dev", "test"):
        write_tone(tmp_path / "clips" / unicodedata.normalize("NFD", f"é {split}.wav"))
        lines.append(f"clips\\é {split}.wav,un,{split},{split.upper()}")
    write(tmp_path / "list.csv", "\n".join(lines))
    corpus = read(Folder(str(tmp_path)))
    assert [u.id for u in corpus.test] == ["é_test"]
    assert corpus.test[0].audio.info().duration_s == 0.5


@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_timit(tmp_path, case):
    folders = [f"train/dr1/fabc{k}" for k in range(6)] + ["test/dr1/mdab0", "test/dr1/faks0"]
    for stem in (f"{folder}/{name}" for folder in folders for name in ("sa1", "sx9")):
        write_tone(tmp_path / case(f"{stem}.wav"), rate=16000, format="NIST")
        write(
            tmp_path / case(f"{stem}.phn"),
            case("0 1600 h#\n1600 3200 sh\n3200 6400 iy\n6400 8000 h#\n"),
        )
        write(tmp_path / case(f"{stem}.wrd"), "1600 6400 she\n")
    corpus = read(Timit(str(tmp_path)))
    assert [u.id for u in corpus.test] == ["mdab0_sx9"]
    assert len(corpus.train + corpus.dev) == 6
    assert corpus.test[0].vowels == (Segment("iy", 0.2, 0.4),)
    assert corpus.lexicon == {"she": [("sh", "iy")]}
    assert len(read(Timit(str(tmp_path), "complete")).test) == 2


def test_timits_61_labels_fold_to_39():
    labels = (  # noqa: SIM905
        "aa ae ah ao aw ax ax-h axr ay b bcl ch d dcl dh dx eh el em en eng epi er ey f g gcl h# "
        "hh hv ih ix iy jh k kcl l m n ng nx ow oy p pau pcl q r s sh t tcl th uh uw ux v w y z zh"
    ).split()
    read_as = ["sil" if label in ("h#", "pau") else label for label in labels]
    assert (len(labels), len(VOWELS)) == (61, 16)
    assert len({FOLD_TO_39.get(label, label) for label in read_as} - {""}) == 39


def test_numbers(tmp_path):
    for call in range(1000, 1010):
        for kind in ("zipcode", "phone"):
            write_tone(tmp_path / f"speech/10/NU-{call}.{kind}.wav")
            write(tmp_path / f"trans/10/NU-{call}.{kind}.txt", "<bn> nine<ln> oh\n")
    labels = "MillisecondsPerFrame: 10.0\nEND OF HEADER\n0 10 .pau\n10 30 9r\n"
    write(tmp_path / "labels/10/NU-1000.phone.phn", labels)
    corpus = read(Numbers(str(tmp_path)))
    assert_speakers_are_disjoint(corpus)
    labelled = everything(corpus)["NU-1000.phone"]
    assert labelled.words == ("nine", "oh")
    assert labelled.phones == (Segment("sil", 0, 0.1), Segment("9r", 0.1, 0.3))

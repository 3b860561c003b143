"""Letter case, silence and unlabelled utterances, from a corpus's files to a run's references."""

import math
import shutil
from dataclasses import replace

import pytest
import yaml
from helpers import SMALL, composed_values, results, wired, write, write_kaldi, write_tone

from asr import AsrError, Recognizer
from asr.experiment.folder import claimed
from asr.hmm.hypothesis import Hypothesis, Unit

PHONES = *SMALL, "decoder.grammar=phone_loop", "align.start=labels", "align.rounds=0"


def arpa(**log10_probs):
    unigrams = "".join(f"{value} {token}\n" for token, value in log10_probs.items())
    return f"\\data\\\nngram 1={len(log10_probs) + 1}\n\\1-grams:\n-1 </s>\n{unigrams}\\end\\\n"


def probabilities(system):
    lm = system.language.lm_step(None).compile()
    return dict(zip(system.language.vocabulary, map(math.exp, lm.log_prob)))


@pytest.fixture
def numbers(tmp_path):
    """Ten calls, each with one utterance that has phone labels and one that has none."""
    labels = "MillisecondsPerFrame: 10\nEND OF HEADER\n0 9 .pau\n9 20 s\n20 30 I_?\n30 40 S\n"
    for call in range(10):
        for kind in ("phone", "zipcode"):
            write_tone(tmp_path / f"numbers/NU-{call}.{kind}.wav", hz=300 + call)
            write(tmp_path / f"numbers/NU-{call}.{kind}.txt", "six")
        write(tmp_path / f"numbers/NU-{call}.phone.phn", labels)
    return *PHONES, "corpus=numbers", f"corpus.root={tmp_path}/numbers"


def test_phones_are_scored_only_where_they_are_labelled(numbers):
    system = wired(*numbers)
    references = system.references("test")
    assert [key.partition(".")[2] for key in references] == ["phone", "phone"]
    assert set(references.values()) == {system.fold(["s", "I", "S"])}
    assert "Only the labelled 2 of 4 utterances are scored." in system._notes_on_references("test")
    with pytest.raises(AsrError, match=r"would train on letters.*align\.rounds=0"):
        wired(*numbers, "align.rounds=2", "lexicon.path=letters")


def test_a_phone_language_model_keeps_its_case(numbers, tmp_path):
    path = write(tmp_path / "lm", arpa(s=-0.5, S=-2, I=-1))
    found = probabilities(wired(*numbers, f"lm.path={path}"))
    assert found == pytest.approx({"s": 0.316, "S": 0.01, "I": 0.1}, abs=0.001)
    write(path, arpa(s=-0.5, S=-2, i=-1))
    assert probabilities(wired(*numbers, f"lm.path={path}")) == found  # `i` can only be `I`


def test_a_run_can_keep_words_that_differ_in_case_apart(tmp_path, caplog):
    for split in ("train", "dev", "test"):
        write_tone(tmp_path / f"data/{split}/{split}.wav")
        write(tmp_path / f"data/{split}/{split}.txt", "Hrb hrb")
    write(tmp_path / "data/lone.txt", "hrb")
    lexicon = write(tmp_path / "lexicon.txt", "Hrb H r b\nhrb h r b\n")
    lm = write(tmp_path / "lm", arpa(Hrb=-0.5, hrb=-2))
    settings = f"corpus.root={tmp_path}/data", f"lexicon.path={lexicon}", f"lm.path={lm}"
    system = wired(*SMALL, "corpus=folder", "case=keep", *settings)
    assert system.references("test") == {"test": ("Hrb", "hrb")}
    assert probabilities(system) == pytest.approx({"Hrb": 0.316, "hrb": 0.01}, abs=0.001)
    assert "lone.txt" in caplog.text
    assert "lone.txt" in " ".join(system.data.notes)


def test_punctuation_in_kaldi_text_is_warned_of_or_stripped(tmp_path, speech):
    marked = [replace(u, words=(*u.words, "one,")) for u in speech.test]
    root = write_kaldi(tmp_path, replace(speech, test=marked))
    settings = *SMALL, "corpus=kaldi", f"corpus.root={root}"
    assert "one, (12)" in wired(*settings).training.words.warnings[0]
    stripped = wired(*settings, "corpus.strip_punctuation=true")
    assert {words[-1] for words in stripped.references("test").values()} == {"one"}


def test_training_text_with_no_spaces_is_warned_of(tmp_path):
    for split in ("train", "dev", "test"):
        write_tone(tmp_path / f"{split}/{split}.wav")
        write(tmp_path / f"{split}/{split}.txt", "我们明天再见。")
    (warning,) = wired(*SMALL, "corpus=folder", f"corpus.root={tmp_path}").training.words.warnings
    assert "no spaces between its words" in warning


def test_a_folder_from_before_a_readers_key_existed_is_still_its_own(tmp_path):
    now = composed_values(["corpus=timit"])
    earlier = composed_values(["corpus=timit"])
    del earlier["case"], earlier["corpus"]["dev_speakers"], earlier["corpus"]["score_silence"]
    header = "# The resolved config of an asr run.\n"
    write(tmp_path / "config.yaml", header + yaml.safe_dump(earlier))
    write(tmp_path / "results.json", "{}")
    other = composed_values(["corpus=timit"])
    other["corpus"]["score_silence"] = True
    with pytest.raises(AsrError, match="other settings"), claimed(tmp_path, other):
        pass
    with claimed(tmp_path, now):
        assert (tmp_path / "results.json").exists()


def test_a_stretch_of_silence_is_one_pause():
    units = [Unit(word, (), 0, 1) for word in (None, None, "a", "a", None)]
    assert Hypothesis(0, units).with_pauses == ("sil", "a", "a", "sil")


def test_timits_silence_and_closures_can_be_scored(tmp_path):
    for folder in ("train/dr1/fabc0", "train/dr1/fabc1", "test/dr1/mdab0"):
        write_tone(tmp_path / folder / "sx1.wav")
        write(tmp_path / folder / "sx1.phn", "0 1 h#\n1 2 ix\n2 3 tcl\n3 4 t\n4 5 q\n5 6 h#\n")
    settings = *PHONES, "corpus=timit", f"corpus.root={tmp_path}"
    assert wired(*settings).references("test") == {"mdab0_sx1": ("ih", "t")}
    counted = wired(*settings, "corpus.score_silence=true").references("test")
    assert counted == {"mdab0_sx1": ("sil", "ih", "sil", "t", "sil")}


@pytest.mark.whole
def test_a_whole_run_with_silence_scored_and_case_kept(asr, speech, tmp_path, undrawn):
    folders = {"train": "train/dr1/fabc0", "dev": "test/dr1/faks0", "test": "test/dr1/mdab0"}
    for split, utterances in speech.splits.items():
        for k, u in enumerate(utterances):
            lines = (f"{p.start_s * 16000:.0f} {p.end_s * 16000:.0f} {p.label}" for p in u.phones)
            labels = write(tmp_path / "timit" / folders[split] / f"sx{k}.phn", "\n".join(lines))
            shutil.copy(u.audio.location, labels.with_suffix(".wav"))
            write(labels.with_suffix(".txt"), f"0 1 {' '.join(u.words)}")
    timit = "corpus=timit", "corpus.root=timit", "corpus.dev_speakers=[faks0]"
    asr("run", *PHONES, *timit, "corpus.score_silence=true", "case=keep", "hydra.run.dir=run")
    stored = results(tmp_path / "run")
    (row,) = stored["rows"]
    assert row["total"] == sum(len(u.phones) for u in speech.test)
    assert row["value"] < 50
    hyp = [line.split() for line in (tmp_path / "run" / row["hyp"]).read_text().splitlines()]
    assert {(units[1], units[-1]) for units in hyp} == {("sil", "sil")}
    assert "Silence is scored" in " ".join(stored["notes"])
    assert stored["case"] == Recognizer.load(tmp_path / "run").case == "keep"

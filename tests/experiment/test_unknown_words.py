"""Words that the lexicon lacks: in training, in the language model and when aligning."""

import shutil
from dataclasses import replace

import pytest
from helpers import SMALL, results, wired, write, write_kaldi

from asr import AsrError, Recognizer
from asr.language import read_lexicon

pytestmark = pytest.mark.usefixtures("undrawn")

MISSING = "sixteen", "sixty", "ninety", "seventeen"


def arpa(words):
    unigrams = "".join(f"-1.5 {word.upper()}\n" for word in ["</s>", *words])
    return f"\\data\\\nngram 1={len(words) + 1}\n\\1-grams:\n{unigrams}\\end\\\n"


@pytest.fixture
def gappy(tmp_path, speech):
    """The overrides for a corpus whose lexicon lacks a few of its words."""
    lexicon = {word: phones for word, phones in speech.lexicon.items() if word not in MISSING}
    root = write_kaldi(tmp_path / "data", replace(speech, lexicon=lexicon))
    return *SMALL, "corpus=kaldi", f"corpus.root={root}", f"lexicon.path={root}/lexicon.txt"


@pytest.mark.whole
def test_g2p_pronunciations_are_trained_on_recognised_counted_and_saved(
    asr, gappy, tmp_path, speech
):
    write(tmp_path / "lm.arpa", arpa([*speech.lexicon, "ninet", "<unk>", "404"]))
    asr("run", *gappy, "lm.path=lm.arpa", "hydra.run.dir=run")
    stored = results(tmp_path / "run")
    predicted = read_lexicon(tmp_path / "run/guessed.txt")
    assert stored["skipped"] == {}
    assert set(predicted) == {*MISSING, "ninet"}
    assert predicted["sixty"][0].phones[:4] == speech.lexicon["six"][0]
    assert "are used for 4 words of the training and dev text, and 1 more" in " ".join(
        stored["notes"]
    )

    model = Recognizer.load(tmp_path / "run")
    assert set(model.decoder.vocabulary) == {*speech.lexicon, "ninet"}
    u = next(u for u in speech.train if "sixty" in u.words and "one" in u.words)
    transcript = model.transcribe(u.audio)
    assert "sixty" in transcript.text
    assert [word.from_g2p for word in transcript.words] == [
        w in MISSING for w in transcript.text.split()
    ]


@pytest.mark.whole
def test_without_g2p_the_skipped_audio_is_the_first_note(asr, gappy, tmp_path, speech):
    done = asr("run", *gappy, "lexicon.guess=false", "hydra.run.dir=run")
    stored = results(tmp_path / "run")
    affected = [u for u in speech.train if set(u.words) & set(MISSING)]
    seconds = [sum(u.audio.info().duration_s for u in part) for part in (affected, speech.train)]
    warning = f"{seconds[0] / seconds[1]:.0%} of the training audio is skipped"
    assert set(stored["skipped"]) == {u.id for u in affected}
    assert stored["notes"][0].startswith(f"Warning: {warning}")
    assert f"warning: {warning}" in done.err
    assert not (tmp_path / "run/guessed.txt").exists()
    with pytest.raises(AsrError, match="not in the lexicon: sixty"):
        Recognizer.load(tmp_path / "run").align(speech.test[0].audio, "sixty")


def test_a_lexicon_that_lacks_most_of_the_text_is_refused(gappy, tmp_path):
    write(tmp_path / "data/lexicon.txt", "one w 0 n\ntwo t u:\n")
    with pytest.raises(AsrError, match="Is it the right lexicon"):
        wired(*gappy)


@pytest.mark.whole
def test_noise_tags_share_a_garbage_model_and_are_not_scored(gappy, tmp_path, speech):
    for split in ("train", "test"):
        text = tmp_path / "data" / split / "text"
        write(text, text.read_text().replace(" hundred", " [NOISE]").replace(" zero", " <unk>"))
    system = wired(*gappy)
    model = system.recognizer()
    assert system.training.skipped() == {}
    assert not {"[noise]", "<unk>"} & {w for ws in system.references("test").values() for w in ws}
    u = next(u for u in speech.train if "hundred" in u.words)
    place = u.words.index("hundred")
    tag = model.align(u.audio, [w.replace("hundred", "{cough}") for w in u.words]).words[place]
    assert [phone.label for phone in tag.phones] == ["spn"]
    assert (tag.start_s, tag.end_s) == pytest.approx(u.word_times[place][1:], abs=0.12)


def test_align_marks_what_g2p_pronounced(asr, tiny_run, speech, tmp_path):
    u = next(u for u in speech.train if "seventy" in u.words)
    words = ["[noise]", *(word.replace("seventy", "seventty") for word in u.words)]
    write(tmp_path / "data/a.txt", " ".join(words))
    shutil.copy(u.audio.location, tmp_path / "data/a.wav")
    assert "seventty" in asr("align", tiny_run, "data", "out", "--format", "ctm").err
    lines = [line.split() for line in (tmp_path / "out/words.ctm").read_text().splitlines()]
    starts_s = [float(start_s) for _, _, start_s, *_ in lines[1:]]
    assert starts_s == pytest.approx([word.start_s for word in u.word_times], abs=0.1)
    assert set(read_lexicon(tmp_path / "out/guessed.txt")) == {"[noise]", "seventty"}
    assert "lexicon: seventty" in asr("align", tiny_run, "data", "b", "--no-guess", status=2).err


def test_variants_are_weighted_by_their_use(gappy, tmp_path, speech):
    with (tmp_path / "data/lexicon.txt").open("a") as file:
        file.write(f"one {' '.join(speech.lexicon['seventy'][0])}\n")
    system = wired(*gappy, "lexicon.learn_probabilities=true")
    decoder = system.graph.decoder(system.cache, system.config.decoder.search)
    uses = sum(u.words.count("one") for u in speech.train)
    weights = {variant.phones: variant.log_prob for variant in decoder.lexicon["one"]}
    assert max(weights.values()) == 0
    assert 2.718 ** -weights[speech.lexicon["seventy"][0]] == pytest.approx(uses + 1, rel=0.01)

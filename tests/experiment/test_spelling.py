"""Models that spell their words: apostrophes as letters, word pieces, and lists of new words."""

from dataclasses import replace

import pytest
from helpers import SMALL, wired, write, write_kaldi

from asr import AsrError, Recognizer
from asr.language.subwords import Segmenter

LETTERS = *SMALL, "lexicon.path=letters"


def arpa(tokens):
    lines = "".join(f"-1 {token}\n" for token in ["</s>", *tokens.split()])
    return f"\\data\\\nngram 1={len(tokens.split()) + 1}\n\\1-grams:\n{lines}\\end\\\n"


@pytest.fixture
def glottal(speech, tmp_path):
    spelling = {"eight": "‘eight", "two": "two’", "one": "'one'"}
    splits = {
        name: [replace(u, words=tuple(spelling.get(w, w) for w in u.words)) for u in listed]
        for name, listed in speech.splits.items()
    }
    root = write_kaldi(tmp_path / "data", replace(speech, **splits))
    return *LETTERS, "corpus=kaldi", f"corpus.root={root}", "corpus.strip_punctuation=true"


def test_stripped_apostrophes_are_warned_of(glottal):
    system = wired(*glottal)
    assert "one" in system.language.vocabulary
    assert any("corpus.keep_apostrophes=true" in note for note in system.data.notes)


def test_apostrophes_are_letters_in_training_and_in_the_saved_model(glottal, tmp_path):
    more = write(tmp_path / "more.txt", "‘ten net’.")
    system = wired(*glottal, "corpus.keep_apostrophes=true", f"lm.text={more}")
    assert {"'eight", "two'", "'one'", "'ten", "net'"} <= set(system.language.vocabulary)
    assert not any("apostrophes" in note or "punctuation" in note for note in system.notes())
    system.recognizer().save(tmp_path / "model")
    model = Recognizer.load(tmp_path / "model")
    assert model.decoder.lexicon["'one'"][0].phones == tuple("'one'")
    assert model.words_of("‘Oh, no’!") == ("'oh", "no'")

    added = model.with_language(lexicon=write(tmp_path / "new.txt", "# new\n‘Note\nxi s i x\nhere"))
    pronunciations = {
        word: added.decoder.lexicon[word][0].phones for word in added.decoder.vocabulary[-3:]
    }
    assert pronunciations == {"'note": tuple("'note"), "here": tuple("here"), "xi": tuple("six")}


def test_a_lexicon_and_an_arpa_file_may_curl_their_apostrophes(glottal, tmp_path):
    lexicon = write(
        tmp_path / "words.dic", (tmp_path / "data/lexicon.txt").read_text() + "‘eight ey t"
    )
    given = f"lexicon.path={lexicon}", f"lm.path={write(tmp_path / 'lm', arpa('‘eight'))}"
    system = wired(*glottal, "corpus.keep_apostrophes=true", *given)
    assert system.language.vocabulary == ["'eight"]


def test_a_model_of_phones_still_needs_pronunciations(recognizer, tmp_path):
    with pytest.raises(AsrError, match=r"new.txt:1: expected `word phone"):
        recognizer.with_language(lexicon=write(tmp_path / "new.txt", "note\n"))


def test_word_pieces_come_from_the_words_that_whole_words_would_use(tmp_path):
    foreign = " ".join(map(chr, range(0x4E00, 0x4E60)))
    more = write(tmp_path / "more.txt", f"Sevens, 16th quay! <unk> [door]\n{foreign}\n")
    whole, pieces = (
        wired(*LETTERS, f"lm.text={more}", f"lexicon.subwords={n}").language for n in ("null", 40)
    )
    assert pieces.seen_words == whole.seen_words
    assert "sevens" in whole.seen_words and "quay" not in whole.seen_words


@pytest.mark.parametrize("asked", [5000, 10**10])
def test_the_number_of_pieces_is_the_real_one(asked):
    language = wired(*LETTERS, "lm.estimate=true", f"lexicon.subwords={asked}").language
    assert 20 < language.n_pieces < 100
    assert language.name.endswith(f"over {language.n_pieces} word pieces")


def test_a_text_of_only_tags_gives_no_pieces():
    with pytest.raises(AsrError, match="only tags"):
        Segmenter.learn([("[noise]", "<unk>")], 50)


@pytest.mark.parametrize(
    ("tokens", "named"),
    [
        ("▁six ▁seven teen ty", "SentencePiece's ▁"),
        ("▁ a b c d e f g h i j k l", "SentencePiece's ▁"),
        ("six six@@ teen", "subword-nmt's @@"),
        ("six ##teen", "WordPiece's ##"),
    ],
)
def test_an_arpa_file_over_another_tools_pieces_is_named(tokens, named, recognizer, tmp_path):
    path = write(tmp_path / "lm.arpa", arpa(tokens))
    with pytest.raises(AsrError, match=named):
        wired(*LETTERS, f"lm.path={path}").check()
    with pytest.raises(AsrError, match=named):
        recognizer.with_language(path)


def test_subtitles_are_no_text_for_a_language_model(recognizer, tmp_path):
    path = write(tmp_path / "more.txt", "1\n00:00:00,500 --> 00:00:01,000\nsix\n")
    with pytest.raises(AsrError, match="this is subtitles"):
        recognizer.with_language(path)

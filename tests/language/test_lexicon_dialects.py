import math

import pytest
from helpers import write
from hypothesis import given, settings
from hypothesis import strategies as st

from asr import AsrError
from asr.language import Pronunciation, read_arpa, read_lexicon
from asr.language.lexicon import phone_uses
from asr.language.phone_set import suspicions


@pytest.fixture
def read(tmp_path):
    def pronounced(text, **options):
        lexicon = read_lexicon(write(tmp_path / "d", text), **options)
        return {
            word: [(" ".join(p.phones), round(math.exp(p.log_prob), 6)) for p in variants]
            for word, variants in lexicon.items()
        }

    return pronounced


def test_each_line_has_0_1_or_4_numbers(read):
    notes = []
    text = "hen\t0.8\t0.2\t1.5\t0.9\th e n\nox\to k s\nneuf\t1\tn 9 f\neux\t2\nœuf 0.5 9 f\n"
    assert read(text, notes=notes) == {
        "hen": [("h e n", 0.8)],
        "ox": [("o k s", 1)],
        "neuf": [("n 9 f", 1)],
        "eux": [("2", 1)],
        "œuf": [("9 f", 0.5)],
    }
    assert "1 of its lines: three numbers about silence" in notes[0]


def test_one_weighted_line_among_plain_ones(read):
    assert read("ten\t0.9\tT EH1 N\nno\tN OW1\nsee\tS IY1\n") == {
        "ten": [("T EH N", 0.9)],
        "no": [("N OW", 1)],
        "see": [("S IY", 1)],
    }


def test_the_vowel_1_is_a_phone_where_nothing_is_weighted(read):
    assert read("y 1 x\nty t 1\n")["y"] == [("1 x", 1)]


def test_tones_are_not_stress(read):
    lexicon = read("包 b ao1\n薄 b ao2\n报 b ao4\n八 b a1\n而 er2\n")
    assert [lexicon[word][0][0] for word in "包薄而"] == ["b ao1", "b ao2", "er2"]


def test_timits_dictionary(read):
    text = "; about it\n;more\nwind~v  /w ay1 n d/\nwind~n  /w ih1 n d/\nah  /aa1/\n"
    assert read(text) == {"wind": [("w ay n d", 1), ("w ih n d", 1)], "ah": [("aa", 1)]}


def test_htks_dictionary(read, caplog):
    text = (
        "!ENTER [] sil\n\\'EM [\\'EM] ah m sp\nDOG [woof] 0.5 d ao g sp\nDOG d ao g sil\n"
        'CAF\\303\\251 k ae f ey sp\n"\'N" n sp\n'
    )
    assert read(text) == {
        "'em": [("ah m", 1)],
        "'n": [("n", 1)],
        "café": [("k ae f ey", 1)],
        "dog": [("d ao g", 0.5)],
    }
    assert "1 of its lines: an output symbol" in caplog.text


def test_a_probability_may_have_a_decimal_comma(read):
    assert read("no 0,5 N OW\n") == read("no 0.5 N OW\n") == {"no": [("N OW", 0.5)]}


def test_a_header_is_no_word(read):
    assert read("Word\tPronunciation\nno\tN OW\n") == {"no": [("N OW", 1)]}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("san jose\tS AE N HH OW Z EY", "'san jose' is several words"),
        ("no\tN OW\tadverb", "a column follows the phones: 'adverb'"),
        ("no 0.5 0.1 N OW", "expected 0, 1 or 4 numbers"),
        ("no N OW 0.5", "expected 0, 1 or 4 numbers"),
        ("no -0.7 N OW", "expected `word probability"),
        ("no -0,7 N OW", "expected `word probability"),
        ("no,N OW", "expected a space or a tab"),
    ],
)
def test_a_line_that_would_be_misread_is_refused(read, line, cause):
    with pytest.raises(AsrError, match=f"d:1: {cause}"):
        read(line)


def test_case_can_be_kept_and_phones_always_keep_it(read, caplog):
    text = "Hrb H r b\nhrb h r b\n"
    assert read(text, case="keep") == {"Hrb": [("H r b", 1)], "hrb": [("h r b", 1)]}
    assert not caplog.text
    assert read(text) == {"hrb": [("H r b", 1), ("h r b", 1)]}
    assert "Hrb and hrb" in caplog.text


def test_an_arpa_files_symbols_can_keep_their_case(tmp_path):
    text = "\\data\\\nngram 1=3\n\\1-grams:\n-1 </S>\n-0.5 s\n-2 S\n\\end\\\n"
    ngrams = read_arpa(write(tmp_path / "lm", text), case="keep")
    found = {gram: math.exp(log_prob) for (gram,), (log_prob, _) in ngrams.items()}
    assert found == pytest.approx({"</s>": 0.1, "s": 0.316, "S": 0.01}, abs=0.001)


def test_odd_and_rare_phones_are_named(tmp_path):
    lines = [f"w{k} S IH K S T IY" for k in range(1000)]
    lines += ["new york N UW N UW N UW", "oh ZH", "<unk> SPN"]
    lexicon = read_lexicon(write(tmp_path / "d", "\n".join(lines)))
    odd, rare = suspicions(phone_uses(lexicon))
    assert odd.endswith("odd phones in the lexicon: york (1).")
    assert "hardly uses: ZH (1)." in rare


def _htk_word(word):
    return "".join(chr(b) if b < 128 else f"\\{b:o}" for b in word.encode()).replace("'", "\\'")


# Each writes a line from its number, word, probability and phones.
WEIGHTED = {
    "lexiconp": lambda k, w, p, pronounced: f"{w} {p}\t{pronounced}",
    "silprob": lambda k, w, p, pronounced: f"{w} {p} 0.3 1.25 1 {pronounced}",
    "mfa": lambda k, w, p, pronounced: (
        f"{w}\t{p}\t0.1\t2.0\t0.5\t{pronounced}" if p < 1 else f"{w}\t{pronounced}"
    ),
    "htk": lambda k, w, p, pronounced: f"{_htk_word(w)} [{_htk_word(w)}] {p} {pronounced} sp",
}
PLAIN = {
    "kaldi": lambda k, w, p, pronounced: f"{w} {pronounced}",
    "cmudict": lambda k, w, p, pronounced: f";;; a\n{w.upper()}({k})  {pronounced} # b",
    "timit": lambda k, w, p, pronounced: f"; a\n{w}~v_past  /{pronounced}/",
    "tsv": lambda k, w, p, pronounced: (
        f"{w}\t{pronounced}" if k else f"word\tphones\n{w}\t{pronounced}"
    ),
}
PHONE_SETS = ["AA B CH ER", "9 2 @ S s r\\ { a:", "ɑː tʰ ʃ ŋ", "a1 a2 ang3 zh"]


@st.composite
def lexicons(draw):
    phones = st.sampled_from(draw(st.sampled_from(PHONE_SETS)).split())
    pronounced = st.lists(phones, min_size=1, max_size=5).map(tuple)
    variants = st.dictionaries(
        pronounced, st.sampled_from([1.0, 0.5, 1e-05]), min_size=1, max_size=3
    )
    words = st.text("abéя中'-2", min_size=1, max_size=4)
    return draw(st.dictionaries(words, variants, min_size=1, max_size=5))


@settings(max_examples=30)
@given(lexicons())
def test_a_lexicon_in_any_dialect_reads_back_the_same(tmp_path, lexicon):
    rows = [
        (w, p, " ".join(pronounced))
        for w, each in lexicon.items()
        for pronounced, p in each.items()
    ]
    for name, line in (WEIGHTED | PLAIN).items():
        text = "\n".join(line(k, *row) for k, row in enumerate(rows))
        expected = {
            word: sorted(
                Pronunciation(pronounced, math.log(p) if name in WEIGHTED else 0)
                for pronounced, p in variants.items()
            )
            for word, variants in lexicon.items()
        }
        assert read_lexicon(write(tmp_path / "d", text)) == expected, name

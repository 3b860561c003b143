"""CSLU Numbers: numbered folders of NU-<call>.<type> files under speech/, trans/ and labels/."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from asr.audio.source import AudioSource
from asr.corpus.inventory import list_unused
from asr.corpus.layouts.number_words import number_lexicon
from asr.corpus.layouts.split_lists import UNLISTED, SplitLists, with_unlisted_splits
from asr.corpus.model import Corpus, Reading, Utterance, files_below, find_root, split_corpus
from asr.errors import AsrError, with_counts
from asr.settings import Fraction
from asr.text.encodings import parse_seconds, read_lines
from asr.text.labels import parse_segments
from asr.text.segments import SILENCE, Segment

_NAME = re.compile(r"(nu-(\d+)\.\w+)\.(wav|txt|phn)")
_LISTED = re.compile(r"(?<![a-z0-9])nu[-_]?(\d+)[._-]([a-z0-9]+)")
_BRACKETED = re.compile(r"<[^<>]*>|\[[^\[\]]*\]")
_CUT_AT_START = re.compile(r"^\*<([^<>]*)>")
_CUT_AT_END = re.compile(r"<([^<>]*)>\*")
_NUMBER_WORD = re.compile(
    r"zero|oh|one|two|three|five|eight|nine|twelve|first|second|third|fifth|eighth|ninth|twelfth"
    r"|(four|six|seven|ten|eleven|hundred|thousand|million)(th)?"
    r"|(thir|four|fif|six|seven|eigh|nine)teen(th)?"
    r"|(twen|thir|for|fif|six|seven|eigh|nine)t(y|ieth)|double|triple|dash|hyphen|and",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Numbers:
    """The reader of CSLU Numbers. Each call is one speaker.

    The lists are files that name utterances. With none, training takes the calls that are in no
    list, and dev and test are held out of it.
    """

    root: str | None = None
    dev_fraction: Fraction = 0.1
    test_fraction: Fraction = 0.2
    train_list: str | None = None
    dev_list: str | None = None
    test_list: str | None = None

    def read(self, reading: Reading) -> Corpus:
        root = find_root(self.root, "numbers")
        found: dict[str, dict[str, Path]] = defaultdict(dict)
        calls = {}
        for path in files_below(root):
            if match := _NAME.fullmatch(path.name.lower()):
                found[match[1]][match[3]] = path
                calls[match[1]] = match[2]
        if not found:
            raise AsrError(f"{root}: expected files such as speech/10/NU-1016.zipcode.wav.")
        lists = SplitLists.of(self.train_list, self.dev_list, self.test_list)
        listed = lists.read(_names_in, {key: [key] for key in found}, reading)
        splits = with_unlisted_splits(listed, dict.fromkeys(found, "train"), calls)

        parts: dict[str, list[Utterance]] = {split: [] for split in splits.values()}
        fragments: Counter[str] = Counter()
        for key, split in splits.items():
            with reading.noting():
                parts[split].append(_read_utterance(calls[key], found[key], reading, fragments))
        if fragments:
            reading.note(f"Fragments of words are dropped: {with_counts(fragments)}.")
        unlisted = (path for key in found if key not in splits for path in found[key].values())
        reason = UNLISTED if self.train_list else f"{UNLISTED}, but of a call that is in one"
        reading.leave_out(unlisted, reason, is_warning=False)
        list_unused(root, (u for part in parts.values() for u in part), reading)

        corpus = split_corpus("numbers", parts, self.dev_fraction, self.test_fraction)
        return replace(
            corpus,
            lexicon=number_lexicon(word for u in corpus.train for word in u.words),
            notes=[*lists.notes(listed), *corpus.notes],
            has_worldbet_labels=any("phn" in found[key] for key in splits),
            is_telephone=True,
        )


def _names_in(line: str) -> list[str]:
    return [f"nu-{call}.{kind}" for call, kind in _LISTED.findall(line)]


def _read_utterance(
    call: str, files: dict[str, Path], reading: Reading, fragments: Counter[str]
) -> Utterance:
    for kind in ("wav", "txt"):
        if kind not in files:
            raise AsrError(f"{next(iter(files.values()))}: its .{kind} file is missing.")
    reading.used.update(files.values())
    text = " ".join(line for _, line in read_lines(files["txt"], reading.encoding))
    words = reading.words(" ".join(_spoken(token, fragments) for token in text.split()))
    audio = AudioSource(str(files["wav"]))
    utterance = Utterance(files["wav"].stem, audio, words, call, f"{files['txt']}:1")
    return replace(utterance, phones=read_phones(files["phn"])) if "phn" in files else utterance


def _spoken(token: str, fragments: Counter[str]) -> str:
    """The word without its noise tags, such as <bn>. One that is dropped joins `fragments`.

    `*` marks where a word is cut off, and brackets hold the lost part: six<th>*, *<o>ne, fi[ve].
    """
    untagged = _BRACKETED.sub("", token)
    if not untagged or ("*" not in token and "[" not in token):
        return untagged
    restored = _CUT_AT_END.sub(r"\1", _CUT_AT_START.sub(r"\1", token))
    restored = re.sub(r"<[^<>]*>|[\[\]*]", "", restored)
    for word in (restored, untagged.strip("*")):
        if _NUMBER_WORD.fullmatch(word):
            return word
    fragments[token] += 1
    return ""


def read_phones(path: Path) -> tuple[Segment, ...]:
    """A .phn file. Labels that start with a dot (.pau, .bn) are not speech."""
    lines = list(read_lines(path))
    numbers = re.findall(r"\d+(?:\.\d+)?", lines[0][1]) if lines else []
    if not numbers or not (frame_ms := parse_seconds(numbers[-1], f"{path}:1")):
        raise AsrError(f"{path}:1: expected the milliseconds per frame.")
    phones = parse_segments(path, lines[2:], frame_ms / 1000)
    return tuple(phone._replace(label=_base_phone(phone.label)) for phone in phones)


def _base_phone(label: str) -> str:
    """Worldbet joins diacritics on with `_`, as in `^_?` for a glottalised vowel."""
    return SILENCE if label.startswith(".") else label.partition("_")[0] or label

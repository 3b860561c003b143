"""Fine-tuning an AN4 model: with a little of its own speech, and with FSDD's digits."""

from pathlib import Path
from tempfile import TemporaryDirectory

from material import untrained

from asr import Recognizer
from asr.experiment.fine_tuning import START_MODEL
from asr.experiment.run import run
from asr.experiment.workspace import Workspace
from asr.scoring import align_words, score

_OVERLAY = "experiment=an4_fast"
_FIVE_MINUTES = "train_minutes=5"


def _outcome(*overrides):
    system = untrained(*overrides)
    return run(Workspace(system.cache), system.config)


def _write_kaldi(root, splits):
    for split, utterances in splits.items():
        (root / split).mkdir(parents=True)
        columns = {
            "wav.scp": lambda u: Path(u.audio.location).absolute(),
            "text": lambda u: " ".join(u.words),
            "utt2spk": lambda u: u.speaker,
        }
        for name, value in columns.items():
            (root / split / name).write_text("".join(f"{u.id} {value(u)}\n" for u in utterances))


def _row(name, measure, before, after):
    return {
        "Going on with": name,
        "Measure": measure,
        "Start model (%)": f"{before:.1f}",
        "New model (%)": f"{after:.1f}",
    }


def _rates(outcome):
    rates = {row.system: row.exact_value for row in outcome.results.rows}
    return rates[START_MODEL], rates[outcome.results.primary]


def _on_an4(model, speech):
    """The WER, and the percentage of the spoken letters that are right."""
    hyps = {}
    for group in speech.groups:
        transcripts = model.transcribe_speaker([u.audio for u in group])
        hyps |= {u.id: each.text.split() for u, each in zip(group, transcripts)}
    refs = {u.id: u.words for u in speech.utterances}
    pairs = [pair for key in refs for pair in align_words(refs[key], hyps[key])]
    letters = [ref == hyp for ref, hyp in pairs if ref and len(ref) == 1]
    return score(refs, hyps).rate, 100 * sum(letters) / len(letters)


def _own_speech(folder):
    _outcome(_OVERLAY).recognizer.save(folder / "wide")
    start = f"train.start_from={folder / 'wide'}"
    corpus = untrained(_OVERLAY, _FIVE_MINUTES).data.corpus
    _write_kaldi(folder / "data", {"train": corpus.train, "test": corpus.test})
    users = "corpus=kaldi", f"corpus.root={folder / 'data'}"
    runs = {
        "Five minutes of AN4": (_OVERLAY, _FIVE_MINUTES),
        "The same as a Kaldi folder, with `lexicon.path`": (
            *(_OVERLAY, *users),
            f"lexicon.path={corpus.lexicon}",
        ),
        "That folder, with no lexicon and no `experiment`": users,
    }
    for name, overrides in runs.items():
        yield _row(name, "WER on AN4", *_rates(_outcome(*overrides, start)))


def _digits(folder):
    narrow = _OVERLAY, "sample_rate=8000"
    _outcome(*narrow).recognizer.save(folder / "narrow")
    outcome = _outcome(_OVERLAY, "corpus=fsdd", f"train.start_from={folder / 'narrow'}")
    name = "FSDD's training takes, at 8 kHz"
    yield _row(name, "WER on FSDD", *_rates(outcome))
    speech = untrained(*narrow).data.speech["test"]
    models = Recognizer.load(folder / "narrow"), outcome.recognizer
    rates, letters = zip(*(_on_an4(model, speech) for model in models))
    yield _row(name, "WER on AN4", *rates)
    yield _row(name, "AN4's letters that are right", *letters)


def going_on():
    with TemporaryDirectory() as folder:
        yield from _own_speech(Path(folder))
        yield from _digits(Path(folder))

"""An AN4 model on other people's recordings: FSDD's digits, one file at a time."""

from dataclasses import replace

from material import system_of

from asr.corpus.layouts.fsdd import Fsdd
from asr.corpus.model import Reading
from asr.scoring import score

_OVERLAY = "experiment=an4_portable"
_LEFT_OUT = {
    "the whole overlay": (),
    "the file's mean in place of its peak": ("normalize=cms",),
    "no change of tempo": ("train.stretch=0",),
    "no change of spectrum": ("train.colour=0", "train.warp=0"),
    "no MMI": ("train.mmi=0",),
}
_WORD_PENALTIES = 0, 6, 11, 20, 40


def _scored(model, utterances):
    hyps = {u.id: model.transcribe(u.audio).text.split() for u in utterances}
    return score({u.id: u.words for u in utterances}, hyps)


def _described(scored):
    substitutions, deletions, insertions = scored.counts
    return {
        "WER (%)": f"{scored.rate:.1f}",
        "Substitutions": str(substitutions),
        "Deletions": str(deletions),
        "Insertions": str(insertions),
        "Words": f"{scored.lengths.sum():,}",
    }


def fsdd():
    return _file_by_file(system_of(_OVERLAY))


def fsdd_with_an_encoder():
    return _file_by_file(system_of("experiment=pretrained", "corpus=an4", "sample_rate=8000"))


def _file_by_file(system):
    model = system.recognizer()
    corpora = {"FSDD": Fsdd().read(Reading()), "AN4": system.data.corpus}
    for name, corpus in corpora.items():
        yield {"Test set, file by file": name, **_described(_scored(model, corpus.test))}


def causes():
    """The overlay less one part at a time, on every fourth of FSDD's training takes."""
    takes = Fsdd().read(Reading()).train[::4]
    for name, overrides in _LEFT_OUT.items():
        model = system_of(_OVERLAY, *overrides).recognizer()
        rates = [_scored(replace(model, word_penalty=p), takes).rate for p in _WORD_PENALTIES]
        by_penalty = {f"Penalty {p}": f"{rate:.1f}" for p, rate in zip(_WORD_PENALTIES, rates)}
        yield {f"WER (%) on {len(takes)} training takes": name, **by_penalty}

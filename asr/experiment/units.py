"""Choosing on dev speech between whole words and word pieces, for `lexicon.subwords=auto`."""

from dataclasses import replace
from typing import NamedTuple

from asr.experiment.config import Config, RescoreSettings
from asr.experiment.diagnosis import character_error_rate
from asr.experiment.wiring.replicate import first_system
from asr.experiment.wiring.system import System
from asr.experiment.wiring.training import train_all
from asr.experiment.workspace import Workspace
from asr.notes import Note
from asr.scoring import score

_PIECES_FOR_EACH_WORD = 0.25  # of the text's different words
_FEWEST_PIECES, _MOST_PIECES = 200, 4000


class _Rates(NamedTuple):
    """A system's word and character error rates, in percent."""

    wer: float
    cer: float


def with_chosen_units(workspace: Workspace, config: Config) -> tuple[Config, list[str]]:
    """Choose on dev between words and word pieces, which share their experts.

    The first seed and fold choose for all, by character errors.
    """
    if config.lexicon.subwords != "auto":
        return config, []
    of_words = _with_subwords(config, None)
    first = _first_pass_system(workspace, of_words)
    if not (first.language.suits_subwords and first.training.words.are_sentences):
        return of_words, []
    n_characters = len(first.language.seen_characters)
    n_pieces = round(_PIECES_FOR_EACH_WORD * len(first.language.seen_words))
    n_pieces = max(min(n_pieces, _MOST_PIECES), _FEWEST_PIECES, 2 * n_characters)
    of_pieces = _with_subwords(config, n_pieces)

    train_all([(first.training, name) for name in first.training.subsets])
    second = _first_pass_system(workspace, of_pieces)
    words, pieces = _dev_rates(first), _dev_rates(second)
    note = (
        f"On dev, whole words have {words.wer:.1f}% WER and {words.cer:.1f}% CER, and "
        f"{second.language.n_pieces:,} word pieces have {pieces.wer:.1f}% and {pieces.cer:.1f}%."
    )
    if words.cer <= pieces.cer:
        return of_words, [Note(note, "method")]
    if words.wer < pieces.wer:
        note += " For the fewest word errors, set lexicon.subwords=null."
    return of_pieces, [Note(note, "method")]


def _with_subwords(config: Config, n_pieces: int | None) -> Config:
    return replace(config, lexicon=replace(config.lexicon, subwords=n_pieces))


def _first_pass_system(workspace: Workspace, config: Config) -> System:
    """The first system without rescoring, so that its first pass is that of a run with none."""
    first_pass = replace(config, rescore=RescoreSettings())
    return first_system(workspace, first_pass)


def _dev_rates(system: System) -> _Rates:
    refs = system.references("dev")
    (hyps,) = system.hypotheses([system.primary], system.training.condition, "dev").values()
    return _Rates(score(refs, hyps, keep_case=True).rate, character_error_rate(refs, hyps))

"""Cross-validation: dividing all of a corpus's speakers into folds."""

from dataclasses import replace

from asr.corpus.model import Corpus, Utterance, observed_pronunciations
from asr.errors import AsrError
from asr.notes import Note, kind_of, warning

_DEV_SHARE = 0.1  # of all the speakers


def fold_of(corpus: Corpus, n_folds: int, number: int, with_test: bool = True) -> Corpus:
    """The corpus that tests on this fold, and tunes on some of the next one.

    Speakers are assigned round-robin in sorted order, which balances groups that their names begin
    with. Without `with_test`, the corpus's own test set is left out of every fold.
    """
    utterances = corpus.train + corpus.dev + (corpus.test if with_test else [])
    are_known = all(utterance.speaker is not None for utterance in utterances)
    unit = "speakers" if are_known else "utterances"
    owners = sorted(set(map(_owner, utterances)))
    if len(owners) < max(n_folds, 4):
        raise AsrError(
            f"folds={n_folds} needs at least {max(n_folds, 4)} {unit}, and {corpus.name} has "
            f"{len(owners)}."
        )
    tested = set(owners[number::n_folds])
    following = owners[(number + 1) % n_folds :: n_folds]
    wanted = max(round(_DEV_SHARE * len(owners)), 1)
    n_dev = min(wanted, len(following), (len(owners) - len(tested)) // 2)
    tuning = {following[k * len(following) // n_dev] for k in range(n_dev)}
    train = [u for u in utterances if _owner(u) not in tested and _owner(u) not in tuning]

    notes = [note for note in corpus.notes if kind_of(note) != "split"]
    merged = "splits" if with_test else "training and dev sets"
    text = (
        f"The corpus's own {merged} are merged, and its {len(owners)} {unit} divided into "
        f"{n_folds} folds. Each fold has its own dev set and seed."
    )
    notes.append(Note(text, "folds"))
    if not are_known:
        notes.append(warning("speakers are unknown, so folds may share them.", "folds"))
    return replace(
        corpus,
        train=train,
        dev=[u for u in utterances if _owner(u) in tuning],
        test=[u for u in utterances if _owner(u) in tested],
        lexicon=observed_pronunciations(train) if corpus.observes_lexicon else corpus.lexicon,
        notes=notes,
        shares_speakers=False,
    )


def _owner(utterance: Utterance) -> str:
    return utterance.id if utterance.speaker is None else utterance.speaker

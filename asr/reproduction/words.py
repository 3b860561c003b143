"""The wiring of the isolated-word task."""

from dataclasses import dataclass, replace

from asr.corpus.model import Corpus, Reading
from asr.experiment.config import Config
from asr.experiment.wiring.bootstrap import BootstrapAlignment
from asr.experiment.workspace import Workspace
from asr.notes import Note
from asr.settings import Keyed, digest_of
from asr.steps.corpus.isolated_words import CutWords

_HOW = (
    "The isolated words are cut from connected speech, at model-labelled times. Each is put "
    "between the silences that begin and end its own recording."
)


@dataclass(frozen=True, eq=False, repr=False)
class _CutCorpus(Keyed):
    """The reader of words that are in the cache. `digest` stands for them."""

    corpus: Corpus
    digest: str

    @property
    def key(self) -> str:
        return f"isolated words {self.digest}"

    def __repr__(self) -> str:
        return self.key

    def read(self, reading: Reading) -> Corpus:
        return self.corpus


def with_isolated_words(workspace: Workspace, config: Config) -> Config:
    """A config whose corpus is cut into words, unless it has single words already."""
    # Every seed and fold has the same words.
    uncut = replace(config, folds=None, fold=None, train_minutes=None, seed=0)
    data = workspace.data(uncut)
    if all(len(utterance.words) < 2 for utterance in data.utterances):
        return config

    def cut() -> _CutCorpus:
        aligner = BootstrapAlignment(workspace, uncut)
        steps = [CutWords(aligner.alignments(split)) for split in data.corpus.splits]
        train, dev, test = map(list, workspace.cache.get(steps))
        notes = [*data.notes, Note(_HOW, "method")]
        corpus = replace(data.corpus, train=train, dev=dev, test=test, notes=notes)
        return _CutCorpus(corpus, digest_of([step.key for step in steps]))

    settings = uncut.corpus, data.rate, uncut.lexicon, uncut.align, uncut.case, uncut.cpu_hardware
    return replace(config, corpus=workspace.once(("isolated words", settings), cut))

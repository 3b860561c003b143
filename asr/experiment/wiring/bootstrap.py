"""The wiring of the bootstrap alignment, and the phones that it finds."""

from collections.abc import Callable

from asr.corpus.layouts.worldbet import in_arpabet
from asr.corpus.model import Corpus, Utterance
from asr.errors import AsrError, some
from asr.experiment.config import Config
from asr.experiment.workspace import Workspace
from asr.hmm import HmmSettings, Topology
from asr.hmm.alignment import phone_segments
from asr.language import Lexicon
from asr.lazy import lazy
from asr.steps.align.alignment import Align
from asr.steps.align.bootstrap_aligner import (
    AlignFromLabels,
    AlignWithBootstrapModel,
    TrainAligner,
    bootstrap_features,
)
from asr.steps.align.saved_aligner import AlignWithSaved
from asr.steps.align.suspects import FindSuspects
from asr.steps.frontend.features import ExtractFeatures
from asr.steps.saved_model import SavedModel
from asr.steps.speech import Speech
from asr.steps.texts import Dictionary
from asr.text.segments import SILENCE, Segment


class BootstrapAlignment:
    """The steps of a config's bootstrap alignment, which the bootstrap aligner makes.

    `speech` is each split, with its phone labels in the alphabet that the model uses.
    """

    def __init__(self, workspace: Workspace, config: Config) -> None:
        self._config = config
        self._cache = workspace.cache
        self._data = workspace.data(config)
        self._words = workspace.words(config)
        self.speech = self._data.speech
        self._converts_labels = _converts_labels(config, self._data.corpus)
        if self._converts_labels:
            self.speech = {name: _in_arpabet(workspace, s) for name, s in self.speech.items()}
        aligned = self.speech["train"].utterances + self.speech["dev"].utterances
        self._labelled = {phone.label for u in aligned for phone in u.phones}
        self.topology = Topology.monophone(self._inventory(), HmmSettings(skip_penalty=None))
        self._dictionaries: dict[str, Dictionary] = {}

    def _inventory(self) -> set[str]:
        """The phones to model."""
        corpus = self._data.corpus
        self._words.require_fit()
        phones = self._words.phones
        if self._config.align.start == "flat":
            return phones
        if not self._labelled:
            raise AsrError(f"align.start=labels needs phone times, and {corpus.name} has none.")
        if self._converts_labels:
            return phones | self._labelled
        missing = phones - self._labelled
        is_phone_loop = self._config.decoder.grammar == "phone_loop"
        if corpus.has_worldbet_labels and not self._config.lexicon.path:  # no word is aligned
            return self._labelled
        if is_phone_loop and self._words.is_spelled and self._labelled - phones - {SILENCE}:
            if self._config.align.rounds:
                raise AsrError(
                    "with no lexicon, aligning again would train on letters, while the labels' "
                    "phones are scored. Set align.rounds=0, or give a lexicon.path in the labels' "
                    f"phones ({some(sorted(self._labelled))})."
                )
            return self._labelled
        if 2 * len(missing) <= len(phones):
            return phones | self._labelled
        if self._config.align.rounds or not is_phone_loop:
            raise AsrError(
                f"align.start=labels: the labels never use the lexicon's {some(sorted(missing))}. "
                f"Give a lexicon.path in the labels' phones ({some(sorted(self._labelled))})."
            )
        return self._labelled

    def dictionary(self, split: str) -> Dictionary:
        if split not in self._dictionaries:
            self._dictionaries[split] = self._words.spoken_in(self._data.corpus.splits[split])
        return self._dictionaries[split]

    @lazy
    def lexicon(self) -> Lexicon:
        """The pronunciations of every word that is spoken in the corpus."""
        return self._words.spoken_in(self._data.utterances).entries

    @lazy
    def _model(self) -> TrainAligner:
        settings = self._config.align
        return TrainAligner(
            features=bootstrap_features(self.speech["train"]),
            dictionary=self.dictionary("train"),
            topology=self.topology,
            start=settings.start,
            rounds=settings.rounds,
            updates=settings.updates,
            minutes=settings.minutes,
            seed=self._config.seed,
            hardware=self._config.cpu_hardware,
        )

    def alignments(self, split: str) -> Align:
        features = bootstrap_features(self.speech[split])
        if not self._config.align.rounds:
            return AlignFromLabels(features, self.topology)
        return AlignWithBootstrapModel(features, self.dictionary(split), self._model)

    @lazy
    def checking(self) -> FindSuspects | None:
        """The check of the training texts, which needs the bootstrap aligner."""
        if not self._config.align.rounds:
            return None
        return FindSuspects(self._model.features, self.dictionary("train"), self._model)

    def has_own_phones(self, split: str) -> bool:
        """Whether the corpus labels any of the split's utterances, in the model's phones."""
        foreign = self._labelled - set(self.topology.phones)
        is_labelled = any(utterance.phones for utterance in self._data.corpus.splits[split])
        return is_labelled and 2 * len(foreign) < len(self._labelled)

    def phones(self, split: str) -> dict[str, list[Segment]]:
        """The phones of the utterances that the corpus labels; with none, the aligner's of all."""
        utterances = self.speech[split].utterances
        if self.has_own_phones(split):
            return {u.id: list(u.phones) for u in utterances if u.phones}
        alignments = self._cache.get(self.alignments(split))
        return {
            u.id: list(phone_segments(alignments[u.id], self.topology)) or self._untimed(u)
            for u in utterances
        }

    def _untimed(self, utterance: Utterance) -> list[Segment]:
        """Phones without times.

        An utterance that cannot be aligned still counts, with its first pronunciations.
        """
        phones: list[str] = []
        for word in utterance.words:
            phones += self.lexicon[word][0].phones if word in self.lexicon else ["<unk>"]
        return [Segment(phone, 0.0, 0.0) for phone in phones]


class BootstrapFromModel(BootstrapAlignment):
    """The bootstrap alignment by a saved model, in its phones.

    `features` gives a split's for it.
    """

    def __init__(
        self,
        workspace: Workspace,
        config: Config,
        model: SavedModel,
        features: Callable[[str], ExtractFeatures],
    ) -> None:
        super().__init__(workspace, config)
        self._saved = model
        self._features = features

    def alignments(self, split: str) -> Align:
        return AlignWithSaved(self._features(split), self.dictionary(split), self._saved)

    @lazy
    def checking(self) -> FindSuspects | None:
        return FindSuspects(self._features("train"), self.dictionary("train"), self._saved)


def _converts_labels(config: Config, corpus: Corpus) -> bool:
    """Whether Worldbet labels must meet the corpus's own lexicon, which is in ARPAbet."""
    needs_lexicon = bool(config.align.rounds) or config.decoder.grammar != "phone_loop"
    return corpus.has_worldbet_labels and not config.lexicon.path and needs_lexicon


def _in_arpabet(workspace: Workspace, speech: Speech) -> Speech:
    return workspace.once(("in ARPAbet", speech), lambda: speech.relabelled(in_arpabet))

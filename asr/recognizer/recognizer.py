"""From audio to words."""

import logging
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from asr.audio.source import Audio
from asr.compat.moved import with_old_names
from asr.corpus.model import existing
from asr.errors import AsrError, some
from asr.frontend import Frames
from asr.frontend.distortions.conditions import shifted
from asr.frontend.pauses import split_at_pauses
from asr.frontend.pipeline import FeatureCache
from asr.hmm import Decoder, Hypothesis
from asr.hmm.hypothesis import Candidate
from asr.language import Lexicon
from asr.language.unknown_words import oov_pronunciations, with_causes
from asr.recognizer.added_lexicon import read_added
from asr.recognizer.aligning import aligned
from asr.recognizer.by_phone import spliced_by_phone
from asr.recognizer.first_pass import first_pass_labels, labelled_copies
from asr.recognizer.limits import MAX_N_BEST
from asr.recognizer.other_language import with_more_words, with_other_lm
from asr.recognizer.reading import AudioInput, read_for_model
from asr.recognizer.rescoring.rescorers import Rescorer, rescorer_named
from asr.recognizer.rescoring.second_pass import Rescoring
from asr.recognizer.scorer import Features, Scorer
from asr.recognizer.speaker_groups import consecutive, round_robin
from asr.recognizer.storage import load_parts, save_parts
from asr.recognizer.transcript import ScoreParts, Transcript, joined, timed
from asr.recognizer.word_lattice import WordLattice
from asr.text.words import split_words

if TYPE_CHECKING:
    from asr.acoustic import LinearInput

log = logging.getLogger(__name__)


@with_old_names
@dataclass(frozen=True, eq=False, repr=False)
class Recognizer(Scorer):
    """A front end, its experts, the rule that combines them, and a decoder.

    `missing_phones` has, by word, the phones of an added lexicon that the model lacks.

    >>> from asr import Recognizer
    >>> recognizer = Recognizer.load("my_run")
    >>> recognizer.transcribe("speech.wav").text
    'zero seventeen three'
    >>> aligned = recognizer.align("speech.wav", "Zero, seventeen, three.")
    >>> [(word.word, word.start_s < word.end_s) for word in aligned.words]
    [('zero', True), ('seventeen', True), ('three', True)]
    """

    missing_phones: dict[str, list[str]] = field(default_factory=dict)

    def __repr__(self) -> str:
        words = len(self.decoder.vocabulary)
        return f"<Recognizer: experts {', '.join(self.experts)}; {words} words>"

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        trust: bool = False,
        device: str = "cpu",
        precision: str = "auto",
        encoder: str | os.PathLike[str] | None = None,
    ) -> "Recognizer":
        """Open a model folder, or the run folder that holds it.

        A model that names classes from outside this package opens only with `trust`, because they
        are imported. `auto` precision is that of training, or fp32 on a device without bf16.
        `int8` makes MLPs about twice as fast on an x86 CPU. `encoder` is a folder with a copy
        of the model's pretrained encoder.
        """
        folder = None if encoder is None else os.fspath(encoder)
        return cls(**vars(load_parts(Path(path), trust, device, precision, folder)))

    def save(self, path: str | os.PathLike[str]) -> None:
        save_parts(self, Path(path))

    def transcribe(
        self,
        audio: AudioInput,
        sample_rate: int | None = None,
        *,
        channel: int | None = None,
        n_best: int = 1,
        lattice: bool = False,
    ) -> Transcript:
        """Recognise a file, or an array at `sample_rate` (by default the model's).

        With `lattice`, the transcript has one, and its confidences are posteriors in it.
        """
        return self.recognize([self.read(audio, sample_rate, channel)], n_best, lattice)[0]

    def transcribe_speaker(
        self,
        audios: Sequence[AudioInput],
        sample_rate: int | None = None,
        *,
        channel: int | None = None,
        n_best: int = 1,
        lattice: bool = False,
    ) -> list[Transcript]:
        """Recognise one speaker's recordings, normalising and adapting over them together."""
        read = [self.read(audio, sample_rate, channel) for audio in audios]
        return self.recognize(read, n_best, lattice)

    def recognize(
        self, audios: Sequence[Audio], n_best: int = 1, lattice: bool = False
    ) -> list[Transcript]:
        """Recognise one speaker's audio as `read` gave it. See `transcribe_speaker`."""
        if not 1 <= n_best <= MAX_N_BEST:
            raise AsrError(f"n_best={n_best} is not valid: use 1 to {MAX_N_BEST}")
        split = [split_at_pauses(audio) for audio in audios]
        pieces = [piece for recording in split for piece in recording]
        grouping = round_robin if len(pieces) == len(audios) else consecutive
        by_piece: dict[int, Transcript] = {}
        for group in grouping([piece.duration_s for piece in pieces]):
            variants = self.extract_features([pieces[k] for k in group])
            by_piece |= zip(group, self.decode(variants, n_best, lattice), strict=True)
        found = (by_piece[k] for k in range(len(pieces)))
        return [joined([next(found) for _ in recording], n_best) for recording in split]

    def align(
        self,
        audio: AudioInput,
        text: str | Sequence[str],
        sample_rate: int | None = None,
        *,
        channel: int | None = None,
        g2p: bool = True,
    ) -> Transcript:
        """Force-align a known transcript. With `g2p`, OOV words get G2P pronunciations, and a mark.

        The result has every word of the text. Its `faults` are where text and speech disagree.
        """
        words = self.words_of(text)
        variants = self.extract_features([self.read(audio, sample_rate, channel)])
        if not words:
            return Transcript()
        attempts = (self.align_frames(features.frames, words, g2p) for (features,) in variants)
        if found := [transcript for transcript in attempts if transcript]:
            return max(found, key=lambda transcript: transcript.confidence)
        if not len(variants[0][0].frames):
            raise AsrError("the audio is silent, or shorter than one window.")
        raise AsrError("the text is too long for its audio.")

    def align_frames(
        self, frames: Frames, words: Sequence[str], g2p: bool = True
    ) -> Transcript | None:
        """Force-align features, as `align` does audio. None if they are too few for the words."""
        known = {word: self.decoder.lexicon[word] for word in words if word in self.decoder.lexicon}
        oov = self._oov_pronunciations(set(words) - known.keys(), g2p)
        found = aligned(self, frames, words, known | oov)
        return found and found.with_g2p_marked({*oov, *self.g2p_words.intersection(words)})

    def words_of(self, text: str | Sequence[str]) -> tuple[str, ...]:
        """Split a text into words in the model's case. Only known words keep punctuation."""
        text = text if isinstance(text, str) else " ".join(text)
        return split_words(
            text,
            case=self.case,
            strip_punctuation=True,
            known=self.decoder.lexicon,
            keep_apostrophes=self.keeps_apostrophes,
        )

    def _oov_pronunciations(self, unknown: set[str], g2p: bool) -> Lexicon:
        if given := sorted(unknown & self.missing_phones.keys()):
            word = given[0]
            raise AsrError(
                f"the added lexicon says {word} with a phone that the model lacks: "
                f"{some(self.missing_phones[word])}"
            )
        model, lexicon = (self.letter_to_sound, self.decoder.lexicon) if g2p else (None, {})
        found = oov_pronunciations(unknown, self.topology.phones, model, lexicon)
        if lacking := sorted(unknown - found.keys()):
            raise AsrError(f"not in the lexicon: {some(with_causes(lacking, model))}")
        return found

    def with_pronunciations(
        self, path: str | os.PathLike[str], encoding: str | None = None
    ) -> "Recognizer":
        """A copy that can also align the words of this lexicon, where it knows their phones."""
        return self._with_added(*read_added(Path(path), encoding, self))

    def _with_added(self, added: Lexicon, missing_phones: dict[str, list[str]]) -> "Recognizer":
        old = self.decoder
        decoder = Decoder(self.topology, old.lexicon | added, old.vocabulary, old.lm, old.settings)
        return replace(
            self,
            decoder=decoder,
            g2p_words=self.g2p_words - added.keys(),
            missing_phones=self.missing_phones | missing_phones,
        )

    def with_language(
        self,
        lm: str | os.PathLike[str] | None = None,
        lexicon: str | os.PathLike[str] | None = None,
        *,
        encoding: str | None = None,
        lm_weight: float | None = None,
        word_penalty: float | None = None,
    ) -> "Recognizer":
        """A copy that recognises other words, with no training.

        `lm` is an ARPA file, or a text to estimate a trigram from. Its words are the vocabulary,
        and `lexicon` may say how they sound. A `lexicon` alone adds its words to the vocabulary.
        """
        if (lm or lexicon) and self.decoder.settings.grammar == "phone_loop":
            raise AsrError("this model recognises phones, so it takes no words.")
        if lm_weight is not None and not 0 <= lm_weight < math.inf:
            raise AsrError(f"lm_weight={lm_weight} is not valid: give a number of 0 or more.")
        if word_penalty is not None and not math.isfinite(word_penalty):
            raise AsrError(f"word_penalty={word_penalty} is not valid: give a finite number.")
        copy = self
        if lexicon:
            added, missing_phones = read_added(Path(lexicon), encoding, self)
            copy = self._with_added(added, missing_phones)
        if lm:
            decoder, g2p_words = with_other_lm(copy, existing(Path(lm)), encoding)
            copy = replace(copy, decoder=decoder, g2p_words=copy.g2p_words | g2p_words)
            if lm_weight is None and not self.decoder.lm.log_prob.any():
                log.warning("the model was tuned with no language model: try --lm-weight 4 to 10.")
        elif lexicon:
            copy = replace(copy, decoder=with_more_words(copy.decoder, added))
        weights = {"lm_weight": lm_weight, "word_penalty": word_penalty}
        given: dict[str, Any] = {name: x for name, x in weights.items() if x is not None}
        return replace(copy, **given)

    def with_rescoring(
        self,
        model: str | os.PathLike[str] | Rescorer | None,
        *,
        encoding: str | None = None,
        weight: float | None = None,
    ) -> "Recognizer":
        """A copy whose N-best lists this model rescores, or with None one that has no second pass.

        `model` is an ARPA file, a causal model's folder or name on the Hub, or a rescorer of your
        own. The tuned weights are kept only for a copy of the files that they were tuned with.
        """
        if model is None:
            return replace(self, rescoring=None)
        if self.decoder.settings.grammar == "phone_loop":
            raise AsrError("this model recognises phones, so no model of words can rescore it.")
        if weight is not None and not 0 <= weight < math.inf:
            raise AsrError(f"the rescorer's weight {weight} is not valid: give 0 or more.")
        if isinstance(model, str | os.PathLike):
            model = rescorer_named(os.fspath(model), encoding, self.case, self.keeps_apostrophes)
        rescoring = self.rescoring
        if rescoring and model is not rescoring.model:
            rescoring = rescoring.with_copy(model)
        if rescoring is None:
            rescoring = Rescoring.untuned(model).pinned()
            log.info("The rescorer's weights are not tuned. A run with rescore.model tunes them.")
        if weight is not None:
            rescoring = replace(rescoring, weight=weight)
        return replace(self, rescoring=rescoring)

    def read(
        self, audio: AudioInput, sample_rate: int | None = None, channel: int | None = None
    ) -> Audio:
        """Mono audio at the model's rate, with warnings of what may spoil its recognition."""
        rate = self.front_end.sample_rate
        return read_for_model(audio, sample_rate, channel, rate, self.bandwidth_hz)

    def extract_features(
        self, audios: Sequence[Audio], feature_cache: FeatureCache | None = None
    ) -> list[list[Features]]:
        """One speaker's features from each variant of the front end: [variant][utterance]."""
        copies = [[shifted(audio, ms) for audio in audios] for ms in self.adaptation_shifts_ms]
        variants = []
        for front_end in self.front_end.candidates():
            versions = front_end.together(audios, feature_cache), *map(front_end.together, copies)
            variants.append(
                [Features(own, shifted=tuple(others)) for own, *others in zip(*versions)]
            )
        return variants

    @property
    def adaptation_shifts_ms(self) -> tuple[float, ...]:
        return getattr(self.adaptation, "shifts_ms", ())  # a user's class need not have them

    def decode(
        self, variants: Sequence[Sequence[Features]], n_best: int = 1, lattice: bool = False
    ) -> list[Transcript]:
        """Decode what `extract_features` gave, keeping each utterance's most confident variant."""
        if self.rescoring:  # the first pass chooses the variant, so only one list is rescored
            return [
                self._transcript(features, n_best, lattice)
                for features in self.selected_features(variants)
            ]
        return [
            max(
                (self._transcript(features, n_best, lattice) for features in choices),
                key=lambda t: t.confidence,
            )
            for choices in self._choices(variants)
        ]

    def hypotheses(self, variants: Sequence[Sequence[Features]]) -> list[Hypothesis]:
        """The paths that `decode` finds, without the cost of times and confidences."""
        if not self.rescoring:
            return list(map(self.best_path, self.selected_features(variants)))
        scores = (self._search_scores(features) for features in self.selected_features(variants))
        return [self._ranked(each, 1)[0][0] for each in scores]

    def candidates(self, features: Features, count: int) -> list[Candidate]:
        """The first pass's N-best list, for one of the utterances that `searched` gives."""
        return self._candidates(self._search_scores(features), count)

    def _search_scores(self, features: Features) -> np.ndarray:
        return (
            self.for_search(self.log_posteriors(features)) if len(features.frames) else np.zeros(0)
        )

    def _candidates(self, scores: np.ndarray, count: int) -> list[Candidate]:
        if not len(scores):
            return []
        return self.decoder.n_best(scores, count, self.word_penalty, self.lm_weight)

    def _ranked(
        self, scores: np.ndarray, count: int
    ) -> tuple[list[Hypothesis], dict[str, ScoreParts]]:
        """The best after any rescoring, and their scores' parts. `count` only cuts the list."""
        if rescoring := self.rescoring:
            candidates = self._candidates(scores, rescoring.n_best)
            ranked = rescoring.rank(candidates, self.lm_weight, self.hardware)[:count]
        else:
            ranked = [(each, 0.0) for each in self._candidates(scores, count)]
        parts = {
            " ".join(each.hypothesis.words): ScoreParts(
                each.acoustic, each.language, each.lexical, log_prob
            )
            for each, log_prob in ranked
        }
        return [each.hypothesis for each, _ in ranked] or [Hypothesis(0.0, [])], parts

    def selected_features(self, variants: Sequence[Sequence[Features]]) -> list[Features]:
        """Each utterance's features as decoded: adapted, and of the most confident variant."""
        first_pass = replace(self, rescoring=None)

        def confidence(features: Features) -> float:
            return first_pass._transcript(features, 1, False).confidence

        by_utterance = self._choices(variants)
        return [max(each, key=confidence) if len(each) > 1 else each[0] for each in by_utterance]

    def _choices(self, variants: Sequence[Sequence[Features]]) -> list[tuple[Features, ...]]:
        """The variants of each utterance that are to be searched."""
        if self.adaptation:
            variants = [self._adapted(utterances, self.adaptation) for utterances in variants]
        if len(variants) > 1 and self.front_end.chooses_by_phone:
            return [(spliced_by_phone(self, choices),) for choices in zip(*variants)]
        return list(zip(*variants))

    def _transcript(self, features: Features, n_best: int, with_lattice: bool) -> Transcript:
        weights = self.word_penalty, self.lm_weight
        if not len(features.frames):
            return Transcript(lattice=WordLattice.empty(*weights) if with_lattice else None)
        log_posteriors = self.log_posteriors(features)
        scores = self.for_search(log_posteriors)
        lattice = self.decoder.lattice(scores, *weights) if with_lattice else None
        parts: dict[str, ScoreParts] = {}
        if self.rescoring or n_best > 1:
            hypotheses, parts = self._ranked(scores, n_best)
        elif lattice:
            hypotheses = [lattice.best(*weights)]
        else:
            hypotheses = self.decoder.decode(scores, *weights)
        if self.decoder.topology != self.topology:
            log_posteriors = self.topology.to_states(log_posteriors)
        transcript = timed(
            hypotheses, scores, log_posteriors, self.decoder.topology, features.frames
        )
        transcript = replace(transcript, score_parts=parts)
        if lattice:
            timed_lattice = WordLattice(lattice, *features.frames.spans_s(), *weights)
            transcript = transcript.with_lattice(timed_lattice, hypotheses[0])
        return transcript.with_pieces_joined().with_g2p_marked(self.g2p_words)

    def _adapted(self, utterances: Sequence[Features], adaptation: "LinearInput") -> list[Features]:
        """Features moved towards the states of a first pass."""
        spoken = [features for features in utterances if len(features.frames)]
        if not spoken:
            return list(utterances)
        examples = [
            (features.frames.values, first_pass_labels(self, features)) for features in spoken
        ]
        for features, (_, labels) in zip(spoken, list(examples)):
            examples += labelled_copies(features, labels)
        frames = spoken[0].frames
        layout: dict[str, Any] = {"stacked": frames.stacked} if frames.stacked > 1 else {}
        if "own_streams" in signature(adaptation).parameters:  # a user's class need not take it
            layout["own_streams"] = frames.own_streams
        values = adaptation(examples, list(self.experts.values()), frames.stream_width, **layout)
        moved = dict(zip(spoken, values))
        return [
            Features(replace(each.frames, values=moved[each])) if each in moved else each
            for each in utterances
        ]

"""A test set's references and hypotheses, with their speakers and folds."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from asr.scoring.blocks import Blocks
from asr.text.transcripts import Transcripts


@dataclass(frozen=True)
class RefsAndHyps:
    """A test set's references and one system's hypotheses.

    All are by id. A speaker who is unknown is left out, and so are folds where none is used.
    """

    refs: Transcripts
    hyps: Transcripts
    speaker_of: dict[str, str] = field(default_factory=dict)
    fold_of: dict[str, int] = field(default_factory=dict)

    @classmethod
    def pooled(cls, folds: Sequence["RefsAndHyps"]) -> "RefsAndHyps":
        if len(folds) == 1:
            return folds[0]
        pooled = cls({}, {})
        for number, fold in enumerate(folds):
            pooled.refs.update(fold.refs)
            pooled.hyps.update(fold.hyps)
            pooled.speaker_of.update(fold.speaker_of)
            pooled.fold_of.update(dict.fromkeys(fold.refs, number))
        return pooled

    @property
    def blocks(self) -> Blocks:
        """The resampling blocks, in the order of a `Score`."""
        return Blocks.of(sorted(self.refs), self.speaker_of, self.fold_of)

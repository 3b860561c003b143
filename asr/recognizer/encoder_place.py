"""Where a saved model looks for its pretrained encoder."""

from dataclasses import replace
from pathlib import Path

from asr.errors import AsrError
from asr.frontend import FrontEnd, Pretrained


def with_absolute_folder(front_end: FrontEnd) -> FrontEnd:
    """So that the model finds an encoder's folder from any working directory."""
    for stage in front_end.stages:
        if isinstance(stage, Pretrained) and (folder := Path(stage.model).expanduser()).is_dir():
            return with_encoder(front_end, str(folder.absolute()))
    return front_end


def with_encoder(front_end: FrontEnd, model: str) -> FrontEnd:
    """With the encoder taken from another folder, or from a name on the Hub."""
    if not any(isinstance(stage, Pretrained) for stage in front_end.stages):
        raise AsrError("this model has no pretrained encoder, so leave out --encoder.")
    stages = (replace(s, model=model) if isinstance(s, Pretrained) else s for s in front_end.stages)
    return replace(front_end, stages=tuple(stages))

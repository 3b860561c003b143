"""Stages from a waveform to named streams; noise, channels and augmentation."""

from asr.audio.source import Audio
from asr.frontend.augment import MultiCondition, SpeedPerturbation, TimeShift
from asr.frontend.conditions import Condition
from asr.frontend.dynamics import Deltas, MultiWindow, StreamPerWindow
from asr.frontend.frames import Frames
from asr.frontend.mel import Fbank, Mfcc
from asr.frontend.normalize import Cms, PeakNorm, Rasta, SpeakerNorm
from asr.frontend.pipeline import DropDigitalSilence, FrontEnd
from asr.frontend.plp import Plp
from asr.frontend.pretrained import Pretrained
from asr.frontend.silence_bias import SilenceBias
from asr.frontend.stacking import StackFrames
from asr.frontend.torchaudio_features import TorchaudioFeatures
from asr.frontend.vfr import VariableFrameRate
from asr.frontend.warped import BasisExpansion, IirPreemphasis, WarpedCepstra
from asr.frontend.wavelet import WaveletCepstra

__all__ = [
    "Audio",
    "BasisExpansion",
    "Cms",
    "Condition",
    "Deltas",
    "DropDigitalSilence",
    "Fbank",
    "Frames",
    "FrontEnd",
    "IirPreemphasis",
    "Mfcc",
    "MultiCondition",
    "MultiWindow",
    "PeakNorm",
    "Plp",
    "Pretrained",
    "Rasta",
    "SilenceBias",
    "SpeakerNorm",
    "SpeedPerturbation",
    "StackFrames",
    "StreamPerWindow",
    "TimeShift",
    "TorchaudioFeatures",
    "VariableFrameRate",
    "WarpedCepstra",
    "WaveletCepstra",
]

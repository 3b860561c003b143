import pytest
from helpers import composed_values
from hydra import initialize_config_module
from omegaconf import OmegaConf

from asr import AsrError
from asr.api.composing import Composer

BASE = ["recipe=channel", "train.epochs=2"]


def compose(*extra):
    with initialize_config_module("asr.conf", version_base="1.3"):
        composer = Composer("config")
        composer(BASE, ["train.batch_size=7"])  # this must leave no trace
        return OmegaConf.to_container(composer(BASE, extra), resolve=True)


@pytest.mark.parametrize(
    "extra",
    [
        "normalize.alpha=-0.5 normalize=silence_bias normalize.streams=[d] train.patience=null",
        "features.window=hann features.fft_shifts_ms=[0,2.5] tune.word_penalties=[1e-2]",
        "mlp.context=3 mlp={context:7}",
    ],
)
def test_a_shortcut_gives_what_hydra_gives(extra):
    assert compose(*extra.split()) == composed_values([*BASE, *extra.split()])


def test_a_key_that_is_not_there_is_still_refused():
    with pytest.raises(AsrError, match=r"Could not override 'train\.epoch'"):
        compose("train.epoch=3")


@pytest.mark.parametrize(
    "users",
    [
        ["experiment=mini_librispeech"],
        ["network=tdnn", "network.width=32"],
        ["+network._target_=asr.acoustic.Tdnn", "+network.width=32"],
    ],
)
def test_a_replaced_part_takes_its_keys_with_it(users):
    expected = composed_values(["network=gmm", "network.gaussians=2"])["network"]
    with initialize_config_module("asr.conf", version_base="1.3"):
        composer = Composer("config")
        gmm = composer(users, ["network=gmm", "network.gaussians=2"]).network
        assert gmm == expected
        assert not composer(users, ["network=mlp"]).get("network")
        assert composer(users, []).network._target_ == "asr.acoustic.Tdnn"


def test_a_key_that_the_new_part_has_too_is_kept():
    with initialize_config_module("asr.conf", version_base="1.3"):
        config = Composer("config")(["features.hop_ms=8"], ["features=wavelet_cepstra"])
    assert config.features.hop_ms == 8

"""Experts that fit themselves: Gaussian mixtures, binary pairs and a user's own."""

import numpy as np
import pytest
import torch
from helpers import SMALL, results, wired
from scipy.special import log_softmax
from sklearn.mixture import GaussianMixture

from asr import AsrError, Recognizer
from asr.acoustic import BinaryPairs, Gmm, fit_expert
from asr.acoustic.experts.mixture import expectation, fit_mixture, maximisation, moments, split
from asr.frontend import Condition
from asr.scoring import score

FLOOR = 1e-6
GMM = ("experiment=tiny", "network=gmm", "features=mfcc")


def clusters(centres, count=200, seed=0):
    """Frames around each centre, and which one each is from."""
    rng = np.random.default_rng(seed)
    labels = np.repeat(np.arange(len(centres)), count)
    spreads = rng.uniform(0.5, 1.2, np.shape(centres))
    frames = np.array(centres)[labels] + spreads[labels] * rng.normal(size=spreads[labels].shape)
    return frames.astype(np.float32), labels


def sklearn_mixture(weights, means, variances):
    peer = GaussianMixture(len(weights), covariance_type="diag")
    peer.weights_, peer.means_, peer.precisions_cholesky_ = weights, means, variances**-0.5
    return peer


@pytest.mark.parametrize("floor", [FLOOR, 0.8])
@pytest.mark.parametrize("seed", range(5))
def test_em_never_lowers_the_likelihood(floor, seed):
    frames, _ = clusters([[0, 0, 1], [4, 1, 0], [1, 5, 3]], seed=seed)
    observed = moments(frames)
    mixture = fit_mixture(frames, 1, 0, floor)
    for _ in range(3):
        mixture = split(mixture, len(mixture.weights))
        history = []
        for _ in range(20):
            shares, log_likelihood = expectation(mixture, observed)
            history.append(log_likelihood)
            mixture = maximisation(shares, observed, floor)
        assert min(np.diff(history)) > -1e-8
        assert history[-1] > history[0]
        assert mixture.variances.min() >= floor


@pytest.mark.filterwarnings("ignore:Best performing initialization did not converge")
def test_em_takes_scikit_learns_steps():
    frames, _ = clusters([[0, 0], [3, 1]])
    start = split(fit_mixture(frames, 1, 0, FLOOR), 1)
    peer = GaussianMixture(
        2,
        covariance_type="diag",
        tol=0,
        reg_covar=0,
        max_iter=6,
        weights_init=start.weights,
        means_init=start.means,
        precisions_init=1 / start.variances,
    ).fit(frames.astype(np.float64))
    ours = fit_mixture(frames, 2, 6, FLOOR)
    for found, expected in zip(ours, (peer.weights_, peer.means_, peer.covariances_)):
        np.testing.assert_allclose(found, expected, rtol=1e-7)


def test_scores_equal_scikit_learns_and_become_posteriors_by_bayes_rule():
    frames, labels = clusters([[0, 0, 1], [4, 1, 0], [1, 5, 3], [2, 2, 2]])
    labels = np.minimum(labels, 2)  # so the last state has twice the frames, and more Gaussians
    model = Gmm(frames_per_gaussian=70, acoustic_scale=1).fit([(frames, labels)], 3)
    assert (model.mixtures.weights > 0).sum(axis=1).tolist() == [2, 2, 5]
    test_frames = 3 * frames[::7]  # some far from every Gaussian
    expected = np.column_stack(
        [
            sklearn_mixture(*(part[weights > 0] for part in (weights, *rest))).score_samples(
                test_frames
            )
            for weights, *rest in zip(*model.mixtures)
        ]
    )
    np.testing.assert_allclose(
        model.log_likelihoods(torch.tensor(test_frames)), expected, rtol=1e-4
    )
    bayes = log_softmax(expected + np.log([0.25, 0.25, 0.5]), axis=1)
    np.testing.assert_allclose(model(test_frames), bayes, rtol=1e-4, atol=1e-3)


def test_a_state_with_no_frames_or_constant_ones_still_gives_finite_scores():
    frames = np.r_[np.ones((100, 2)), np.zeros((1, 2))].astype(np.float32)
    model = Gmm().fit([(frames, np.r_[np.zeros(100, int), 1])], 3)
    assert np.isfinite(model(frames)).all()
    assert model(frames).argmax(axis=1)[0] == 0


def test_binary_pairs_tell_classes_apart_that_no_line_can():
    frames, corner = clusters([[-4, -4], [4, 4], [-4, 4], [4, -4], [0, 12]])
    labels = corner // 2
    expert = fit_expert(BinaryPairs(), [(frames, labels)], [0, 1], 3)
    log_posteriors = expert(frames)
    assert (log_posteriors.argmax(axis=1) == labels).mean() > 0.97
    np.testing.assert_allclose(np.exp(log_posteriors).sum(axis=1), 1, rtol=1e-5)
    reseeded = fit_expert(BinaryPairs(), [(frames, labels)], [0, 1], 3, seed=1)
    assert not np.array_equal(reseeded(frames), log_posteriors)


def test_mixtures_on_tied_states_and_streams_are_combined_by_each_rule():
    tied = "hmm=triphone", "hmm.min_state_frames=30"
    system = wired(*GMM, *tied, "combine=inverse_entropy", "streams.experts=[raw,raw-d]")
    assert system.training.topology.n_outputs > 3 * len(system.training.topology.phones)
    decoded = system.refs_and_hyps(list(system.outputs), Condition())
    assert {"fc-sum", "fc-product", "fc-inverse-entropy"} < set(decoded)
    for name, each in decoded.items():
        assert score(each.refs, each.hyps).rate < 25, name


def test_they_align_the_speech_again_and_the_default_has_none():
    training = wired(*GMM, "streams=single").training
    assert isinstance(training.alignments("train").expert.network, Gmm)
    assert not isinstance(wired(*SMALL).training.expert_step("raw-d-dd").network, Gmm)


@pytest.mark.usefixtures("undrawn")
def test_a_saved_gmm_adapts_and_transcribes(asr, tmp_path, speech):
    adapting = "adapt=linear_input", "adapt.updates=4"
    asr("run", *GMM, "streams=single", *adapting, "hydra.run.dir=run")
    assert all(row["value"] < 25 for row in results(tmp_path / "run")["rows"])
    utterance = speech.train[0]
    printed = asr("transcribe", "run/model", utterance.audio.location).out
    assert tuple(printed.split()[1:]) == utterance.words


NEAREST_MEAN = """
from dataclasses import dataclass
import numpy as np
from scipy.special import log_softmax

@dataclass(frozen=True)
class Means:
    means: np.ndarray

    def __call__(self, frames):
        return log_softmax(frames @ self.means.T - (self.means**2).sum(axis=1) / 2, axis=1)

    def arrays(self):
        return {"means": self.means}

@dataclass(frozen=True)
class NearestMean:
    def fit(self, examples, n_outputs):
        frames, labels = map(np.concatenate, zip(*examples))
        ones = np.eye(n_outputs)[labels]
        return Means(ones.T @ frames / (ones.sum(axis=0)[:, None] + 1))

    def from_arrays(self, arrays):
        return Means(arrays["means"])

@dataclass(frozen=True)
class Forgetful(NearestMean):
    def fit(self, examples, n_outputs):
        super().fit(examples, n_outputs)
"""


@pytest.mark.usefixtures("undrawn")
def test_a_users_own_expert_is_fitted_saved_and_opened(asr, tmp_path, speech, own_modules):
    own_modules(nearest=NEAREST_MEAN)
    asr("run", *SMALL, "+network._target_=nearest.NearestMean", "hydra.run.dir=run")
    (row,) = results(tmp_path / "run")["rows"]
    assert row["value"] < 60
    with pytest.raises(AsrError, match="trust"):
        Recognizer.load(tmp_path / "run")
    recognizer = Recognizer.load(tmp_path / "run", trust=True)
    utterance = speech.test[0]
    hyp = f"{utterance.id} {recognizer.transcribe(utterance.audio.location).text}".strip()
    assert hyp in (tmp_path / "run" / row["hyp"]).read_text().splitlines()

    refused = asr("run", *SMALL, "+network._target_=nearest.Forgetful", status=2)
    assert "Forgetful.fit must return a model" in refused.err
    own = "+network._target_=nearest.NearestMean"
    assert "logits(frames)" in asr("run", *SMALL, own, "adapt=linear_input", status=2).err

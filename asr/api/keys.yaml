# What each config key means, by topic. `asr run --help` and docs/appendix/keys.md are made from this file.

The corpus:
  corpus.root: The folder or manifest. Unset, a named corpus is looked for in ASR_CORPORA.
  corpus.manifest: A manifest within the folder, to read in place of the text files.
  corpus.tiers: The tiers of TextGrids or ELAN files that hold the speech, as a name such as `tx@*` or a list. Empty, their names and times decide.
  corpus.channel: The channel to use, counted from 0. Unset, the channels are mixed.
  corpus.strip_punctuation: Remove punctuation from the transcripts.
  corpus.keep_apostrophes: Take apostrophes for letters, as where they write a glottal stop, and never for quotation marks.
  corpus.allow_commands: Run the commands in a Kaldi `wav.scp`.
  corpus.dev_fraction: The share of utterances held out for tuning, by speaker where that comes near it, if there is no dev set.
  corpus.test_fraction: The share held out for testing in the same way, if there is no test set.
  corpus.train: The LibriSpeech subsets to train on. Empty, those named `train-*`.
  corpus.dev: The LibriSpeech subsets to tune on. Empty, those named `dev-*`.
  corpus.test: The LibriSpeech subsets to test on. Empty, those named `test-*`.
  corpus.test_speaker: The one FSDD speaker to test on. Unset, the official split is used.
  corpus.test_set: TIMIT's `core` or `complete` test set.
  corpus.dev_speakers: TIMIT's dev speakers, as a list or a file.
  corpus.train_list: A file of the Numbers or TIMIT utterances, or TIMIT speakers, to train on.
  corpus.dev_list: A file of those to tune on. Unset, they are held out of training.
  corpus.test_list: A file of those to test on. Unset, TIMIT has its own, and Numbers holds them out.
  corpus.telephone: Whether this TIMIT is telephone speech, as NTIMIT is. Unset, its folder's name or its headers say.
  corpus.score_silence: Count TIMIT's pauses and closures as the phone `sil`.
  corpus.folds: The number of folds that Hillenbrand's speakers are divided into.
  corpus.fold: The one of those folds that is tested.
  corpus.size: The number of synthetic training utterances.
  corpus.seed: The seed of the synthetic corpus.
  corpus.left_out: The synthetic voices that do not speak.
  corpus.noise_floor_db: The level of the noise under the synthetic speech.
  train_minutes: Train on evenly spaced utterances of about this length in all.
  sample_rate: The model's rate in Hz. Unset, it is the corpus's commonest.
  max_sample_rate: The highest rate that is chosen when `sample_rate` is unset.
  encoding: The code page of text files that are not Unicode, such as `cp1252`.
  case: How the case of words is folded, which is `lower`, `keep` or `turkish`.

The lexicon and the language model:
  lexicon.path: A file, `cmudict` or `letters`. Unset, the corpus's own lexicon, or else letters.
  lexicon.vocabulary: Recognise the words of the `lexicon`, or of the `training` text. `auto` goes by the kind of lexicon.
  lexicon.guess: Pronounce the words that the lexicon lacks with a G2P model.
  lexicon.learn_probabilities: Weight a word's pronunciations by their use in training.
  lexicon.subwords: The number of word pieces to recognise in place of words. `auto` tries both on dev.
  lm.path: An ARPA file. Its words are the vocabulary.
  lm.order: Estimate an n-gram of this order from the training text.
  lm.text: More text for the estimated n-gram, with one sentence a line.
  lm.estimate: Estimate a trigram where there would be a flat loop.
  lm.smoothing: Either `kneser_ney` or `witten_bell`. Unset, the first goes with `lm.text` and `lm.estimate`.
  lm.required: Refuse to run with a flat loop.
  lm.weight: The weight of the language model. Unset, it is tuned on dev.

Copies of the training speech:
  augment.time_shift.shifts_ms: Each shift gives a copy that starts that much later.
  augment.speed.factors: Each factor gives a copy that is played that much faster.
  augment.noise.noises: The noises that a noisy copy is drawn from.
  augment.noise.snr_db: The range that its signal-to-noise ratio is drawn from.
  augment.noise.copies: The number of noisy copies.
  augment.noise.speeds: The speeds that the noisy copies take in turn.

Features:
  waveform.iir_preemphasis.numerator: The pre-emphasis filter's feed-forward coefficients.
  waveform.iir_preemphasis.denominator: Its feedback coefficients.
  features.window_ms: The length of the analysis window.
  features.hop_ms: The time from one frame to the next.
  features.window: The window's shape, which is `hamming`, `hann`, `kaiser` or `rectangular`.
  features.kaiser_beta: The β of a Kaiser window.
  features.preemphasis: The coefficient of first-order pre-emphasis.
  features.fft_shifts_ms: Average the spectra of windows that are shifted by these times.
  features.average_in_training: Average those spectra in training too, and not only in recognition.
  features.dilation_bins: Replace each bin by the largest of this many, which fills narrow valleys.
  features.bands: The number of frequency bands. For PLP, unset gives about one a Bark, or 23 mel bands. For long-term features it gives about one a Bark.
  features.low_hz: The lowest frequency.
  features.high_hz: The highest frequency. Unset, it is half the sample rate.
  features.spectrum: Sum the `power` or the `magnitude` spectrum into bands.
  features.log: The `natural` logarithm, or the `regularised` one of Basu et al. (1998).
  features.knee_ratio: The regularised log bends at the largest magnitude divided by this.
  features.knee_power: The exponent of the regularised log below its bend.
  features.order: The number of cepstral coefficients after the first.
  features.lifter: The length of the cepstral lifter. With 0 there is none.
  features.energy: The first coefficient is `c0` or `log_energy`.
  features.scale: PLP's frequency scale, which is `bark` or `mel`.
  features.compression: PLP's exponent from intensity to loudness.
  features.coefficients: The number of warped cepstra.
  features.warp: The coefficient of their bilinear frequency warping.
  features.min_fft: The least size of their FFT.
  features.voices_per_octave: The number of wavelets in an octave.
  features.span_ms: The time that a long-term feature's filters or patterns span.
  features.modulations_hz: The pass band of each of MSG's modulation filters.
  features.agc_ms: The time constant of each of MSG's automatic gain controls.
  features.terms: The number of DCT terms for each of TRAP's bands.
  features.sigmas_ms: The widths of MRASTA's Gaussians.
  features.frequency_derivatives: The number of derivatives across bands that MRASTA adds, from 0 to 2.
  features.transform: A torchaudio class, which is `MelSpectrogram`, `Spectrogram`, `MFCC` or `LFCC`.
  features.arguments: Further arguments of that class.
  features.model: The pretrained encoder, as a name on the Hugging Face Hub or a folder. For tandem features, the folder of a trained model.
  features.revision: A branch, tag or commit of the encoder on the Hub.
  features.units: Tandem features sum the model's posteriors into `phones`, or into the phones' `states`.
  features.components: The number of decorrelated tandem features that are kept. Unset, all are.
  features.trust: Import the classes that a tandem's model names, as `--trust` does.
  features.layers: The encoder's layers. Layer N is the stream `lN`.
  features.beside: One more stream beside the encoder's, which is `plp`, `mfcc` or `fbank`.
  stages: Front-end stages of your own, by name.

Normalisation, dynamics and frame rate:
  normalize.variance: Also scale each speaker's features to unit variance.
  normalize.pole: The pole of the RASTA filter, for a hop of 10 ms.
  normalize.range_db: Band energies that are further below the peak than this are levelled.
  normalize.alpha: The share of the silence bias that is added.
  normalize.alpha_choices: Try each of these shares, and keep the most confident result.
  normalize.by_phone: Choose among them for each phone, and not for each utterance.
  normalize.use_variance: Scale the bias by the variance of silence (the paper's equation 3).
  normalize.variance_units: The logarithm that this variance assumes, which is `natural` or `log10`.
  normalize.streams: The streams that are equalised.
  normalize.part: Equalise `all` features, the `energy` or the `cepstra`.
  normalize.silence: Take the `first` frames for silence, or the `quietest`.
  normalize.silence_frames: The number of first frames that are taken for silence.
  normalize.accumulate: Accumulate the silence over a speaker's utterances.
  dynamics.reach: The frames on each side that a delta is computed from.
  dynamics.second_reach: The deltas on each side that a delta-delta is computed from.
  dynamics.terms: The number of basis terms for each feature.
  dynamics.span_ms: The time that the basis spans.
  dynamics.kaiser_beta: The β of the window that warps the basis in time.
  dynamics.hop_ms: The time from one expanded frame to the next.
  frame_rate.count: The number of frames that are stacked into one.
  frame_rate.selector: The measure of change, which is `distance`, `derivative`, `cumulative_distance` or `cumulative_derivative`.
  frame_rate.target_shift_ms: The mean time between kept frames on the training speech.
  frame_rate.threshold: The change at which a frame is kept. Unset, it is fitted to that time.
  frame_rate.max_gap_ms: The longest time between two kept frames.
  frame_rate.energy_offset: Where the energy weight starts, from the noise floor (0) to the mean (1).
  frame_rate.follows_dynamics: Select frames after the deltas are taken.
  frame_rate.context: Give each kept frame this many frames from before the selection.
  frame_rate.context_step_ms: The time between those frames.

Experts:
  streams.subsets: Which sets of streams get an expert, which is `full`, `single`, `with_first`, `each` or `all_but_one`.
  streams.experts: Name the experts instead, as in `[raw-d,raw-d-dd]`.
  streams.copies: Train each expert this many times, from different seeds.
  streams.bands: Divide the features into this many sub-bands, or at these edges in Hz.
  streams.own_dynamics: Keep the streams that the features have, each with its own deltas.
  streams.dropout: Train one network for all the subsets, with each stream dropped at this rate.
  streams.window_scales: Make a stream of each of these multiples of the window's length.
  streams.split_first_window: Keep the first window's `raw`, `d` and `dd` as separate streams.
  mlp.hidden: The sizes of the MLP's hidden layers.
  mlp.context: The number of frames that it reads.
  mlp.context_step: The distance between those frames.
  network.width: The units in each layer of the TDNN.
  network.dilations: One TDNN layer for each value. It reads three frames that far apart.
  network.bottleneck: Narrow each frame to this many units within a layer.
  network.dropout: The TDNN's dropout.
  network.jitter: Scale each unit by up to this share in training.
  network.channels: The filters of the convolutional layers that come first.
  network.bands: The number of frequency bands that those layers read.
  network.gaussians: The most Gaussians of a state.
  network.frames_per_gaussian: The training frames that each Gaussian needs.
  network.iterations: The iterations of EM after each round of splitting.
  network.variance_floor: The least variance, as a share of the feature's own.
  network.acoustic_scale: The factor on the mixtures' log likelihoods.
  network.hidden: The hidden units of the network for each pair of classes.
  network.updates: The updates that train those networks.
  network.learning_rate: Their learning rate.
  network.weight_decay: Their weight decay.
  network.seed: The seed of their first weights.
  extra_experts: Further experts, each with a network and training of its own.

Training:
  train.epochs: The number of epochs.
  train.min_updates: On a small corpus, an epoch takes several passes to reach this many updates in all.
  train.max_updates: On a large corpus, an epoch takes part of a pass to stay within this many.
  train.patience: Stop after this many epochs with no gain in frame accuracy on dev.
  train.start_from: A saved model to fine-tune, with its features, lexicon and words.
  train.start_rate: The share of the learning rate that is used where the states of that model are kept.
  train.start_kl: The share of the loss that then holds the posteriors to those of that model.
  train.optimizer: Either `adamw`, or `muon` for the hidden layers.
  train.learning_rate: The highest learning rate. It warms up briefly, and then falls linearly.
  train.weight_decay: The weight decay.
  train.batch_size: The frames in a batch.
  train.shard_size: The frames of a batch that one core works on.
  train.chunk_frames: The length of a training chunk, for MMI and for networks other than the MLP.
  train.dropout: The MLP's dropout.
  train.label_smoothing: The share of a label that is spread over all outputs.
  train.mixup: The largest share of another example that is blended in.
  train.warp: Shift the frequency axis by up to this share. It needs filter banks.
  train.stretch: Change the tempo by up to this share. It needs a fixed frame rate.
  train.colour: Add a random spectral tilt of about this many standard deviations. It needs filter banks and `dynamics=none`.
  train.mask_columns: Mask up to this many neighbouring features, as in SpecAugment.
  train.mask_frames: Mask up to this many frames in a row.
  train.mask_every: A chunk has one mask of frames for each this many frames.
  train.mmi: The share of lattice-free MMI in the loss. The rest is cross-entropy.
  train.mmi_tolerance: The frames by which MMI lets a label move.

Alignment and HMMs:
  align.start: Start from a `flat` alignment, or from the corpus's phone `labels`.
  align.rounds: The rounds in which the bootstrap aligner is trained and aligns again.
  align.updates: The updates in each round.
  align.minutes: The most speech that the bootstrap aligner trains on.
  align.refine: How often the widest expert then aligns the speech anew.
  align.refine_epochs: Fewer epochs for the experts that only align.
  align.leave_out_suspects: Do not train the experts on utterances whose text seems wrong.
  hmm.unit: What the network has an output for, which is each `phone`, `state` or `triphone` state.
  hmm.min_frames: The shortest phone, with one output a phone.
  hmm.skip_penalty: The cost of skipping a phone's second state. With `null` it cannot be skipped.
  hmm.chain: Give a phone two states, so that it can last one frame.
  hmm.tied_states: The most tied triphone states.
  hmm.min_state_frames: The training frames that a tied state needs.
  hmm.cross_word: Let a word's first phone depend on the phone before it.
  hmm.right_context: Let a phone depend on the next one.

Decoding and tuning:
  combine.rule: How the experts are combined, which is `product`, `sum` or `inverse_entropy`. A rule that weighs them uses one of the first two.
  combine.weights: One weight for each expert. Empty, they are equal.
  combine.learn_weights: Fit the weights on dev frames.
  combine.entropy_threshold: Inverse entropy all but drops an expert whose entropy is over this many bits, or over the experts' `mean`.
  combine.threshold_db: The SNR at which a band is as likely to be reliable as not.
  combine.slope_db: The range of SNR over which a band becomes reliable.
  combine.window_ms: The time around a frame over which its SNR is found. Unset, the whole utterance.
  combine.exclusive: An expert's weight also asks that the bands which it lacks are unreliable.
  combine.best: The number of experts that the M-measure keeps.
  combine.gaps_ms: The gaps between the frames that the M-measure compares.
  rules: Further rules to test on the same experts, by name. `combine=[product,snr]` fills this in.
  combine.prior_scale: How much of the log prior is subtracted. Unset, it is tuned on dev.
  adapt.updates: The updates that adapt to one speaker.
  adapt.learning_rate: Their learning rate.
  adapt.shifts_ms: Also adapt on a copy of the speech for each of these time shifts.
  adapt.stiffness: The weight of the L2 penalty that pulls the map towards the identity.
  decoder.grammar: Either `word_loop`, `isolated` or `phone_loop`, which is scored on phones.
  decoder.beam: How far behind the best path another may fall. With `null` there is no limit.
  decoder.max_active: The most paths at one frame. With a large vocabulary it sets the speed.
  decoder.word_beam: A beam for the paths that end a word. It is multiplied by the LM weight.
  decoder.max_word_ends: The most paths that end a word at one frame.
  decoder.lattice_beam: The depth of a lattice. It is multiplied by the LM weight.
  decoder.silence_penalty: The cost of each pause, in the language model's units.
  decoder.word_penalty: The cost of each word. Unset, it is tuned on dev.
  tune.prior_scales: The prior scales to try.
  tune.word_penalties: The word penalties to try.
  tune.lm_weights: The LM weights to try.
  tune.widen: Where a best value is at an end of its list, try more beyond it, up to three times.
  tune.max_utterances: The most dev utterances to tune on.
  tune.max_frames: The most dev frames to tune on. Each takes 4 bytes for each output and expert.

Rescoring:
  rescore.model: A language model that rescores the best hypotheses. It is an ARPA file, or a causal model's folder or name on the Hugging Face Hub.
  rescore.revision: That model's branch, tag or commit on the Hub.
  rescore.capitals: Where a causal model reads a capital letter. It is at the start of the `sentence`, for `english` also in the pronoun I, or `none`.
  rescore.n_best: The number of hypotheses that are rescored.
  rescore.weight: The weight of that model, which multiplies the LM weight. Unset, it is tuned.
  rescore.ngram_weight: The weight that the first pass's language model keeps beside it. Unset, it is tuned.
  rescore.word_bonus: What each word adds to a rescored hypothesis's score. Unset, it is tuned.

The experiment:
  conditions: The noises and channels in which the test set is decoded.
  train_condition: The condition of the training and dev sets.
  evaluate_on: Report on `test`, or on `dev` to keep the test set unseen while you choose settings.
  seed: The first seed.
  seeds: The number of seeds to run. The saved model is the first one's.
  folds: Cross-validate over all speakers, in this many folds.
  fold: Run only this fold, counted from 0.
  recipe.main_only: Train just the systems of the main claim. It sets `folds=8 seeds=2`, unless you give others.
  recipe.setups: Run the paper as `published`, in our default set-up (`hybrid`), or both.
  recipe.by_factor: Also test the main claim with one factor at a time changed from the paper's.
  recipe.every_guess: Also test the main claim under each combination of the guesses at what the paper does not say.
  recipe.headline: The guesses of the published set-up, as in `[cms,no_line]`. Those that it lacks are chosen by the baseline's dev errors.
  recipe.is_telephone: The speech is from a telephone, so it gets no simulated telephone channel. Unset, the corpus says.
  recipe.names: The recipes that `asr reproduce all` runs.
  recipe.clean_only: In `multistream`, run just our default's seven experts and two rules, without noise.
  recipe.window_before_selection: In `vfr`, the MLP reads frames at fixed times, and not those that were kept.
  recipe.alphas: The values of α that `channel` tries.
  recipe.microphone: The impulse response for `channel`'s Figure 2. Unset, a tilt is simulated.
  recipe.line: The condition that stands for NTIMIT in `channel`, as in `corpus:ntimit`. Unset, the telephone channel is simulated.
  recipe.wide_band: The noises of the whole band in which `streams` is tested.
  recipe.band_snr_db: The SNR of the noises that `streams` and `demo` put within one band.
  recipe.vowels: In `signal_modeling`, run the vowel task. It needs phone times or an ARPAbet lexicon.
  export.what: What `asr features` writes, which is `features` or `posteriors`.
  export.format: Their format, which is `npz`, `ark` or `htk`.
  export.splits: The splits that it writes.

The machine:
  device: Where networks run, which is `cpu`, `cuda` or `cuda:N`.
  precision: Either `bf16` or `fp32`. `auto` takes bf16 where the hardware has it.
  threads: The cores to use. Unset, all of them. It changes no result.
  cache_dir: The cache's folder. Unset, it is ASR_CACHE, or else `outputs/cache`.
  overwrite: Accept a folder that holds another config's results, and move those to `previous-N/`.
  paired: In a sweep, these keys take their values together, first with first, and not in a grid.
  tensorboard: Write curves and errors for TensorBoard. Unset, it does if the extra is installed.
  launch.max_jobs: The most jobs that a launcher is given at once.
  launch.cpu_jobs: Other values of the launcher's keys, for the steps that need no GPU.

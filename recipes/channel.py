"""Lussier and Biem (2000): channel distortion equalisation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from statistics import mean
from typing import Any, ClassVar, NamedTuple

from asr.experiment.config import Config
from asr.frontend import Condition
from asr.reproduction.factors import GMM, Arm, Factor, Guess
from asr.reproduction.paper import Paper
from asr.reproduction.recipe import Cell, Claim, Curves, Plan, Plot, Relation, Rows, Setup, Table
from asr.scoring.results import Listing

TITLE = "Channel equalisation (Lussier and Biem, 2000)"
NOTES = ("The paper prints only plots, for TIMIT, NTIMIT and an in-house task.",)
BY_UTTERANCE = Guess("utterance", "an utterance's silence")
FACTORS = (
    Factor(
        "model",
        "HMMs with diagonal Gaussians, and a silence model of three states.",
        guessed="Whether phones have contexts, and the number of Gaussians.",
        overrides=(*GMM, "hmm=state", "hmm.cross_word=false"),
    ),
    Factor(
        "bandwidth",
        "Clean speech, and the same through a line. The recogniser was built for telephones.",
        guessed="The band that it analysed, which decides how much the line takes away.",
        guesses=(
            Guess("wide", "whole band"),
            Guess("narrow", "0 to 4 kHz", ("features.high_hz=4000",)),
            Guess("line_band", "0.3 to 3.4 kHz", ("features.low_hz=300", "features.high_hz=3400")),
        ),
    ),
    Factor(
        "language model",
        "None is named.",
        guessed="Whether there was one.",
        guesses=(Guess("loop", "no bigram"), Guess("bigram", "bigram", ("lm.order=2",))),
    ),
    Factor("normalisation", "The baseline has none."),
    Factor(
        "silence",
        "The first six frames of each utterance.",
        guessed="Whether they accumulate over a speaker's utterances, as section 6 suggests.",
        guesses=(Guess("speaker", "a speaker's silence"), BY_UTTERANCE),
    ),
    Factor(
        "features",
        "Energy and 12 MFCC, with both deltas.",
        guessed="Any liftering, and the units of equation 3.",
    ),
    Factor("task", "TIMIT's phones (Figures 4-9), and names (Figures 1-3)."),
)

# A task names its channels by their roles. The recipe's keys say what stands in each.
CLEAN = "clean"
TELEPHONE = "telephone"
MICROPHONE = "microphone"
QUIETER_TELEPHONE = "quieter line"
LOUDER = "louder"
DULL_MICROPHONE = "tilt:-6"  # the steepest that leaves a working baseline on dev speech
GRAMMARS = {"phones": "phone_loop", "words": "word_loop"}
SUBSETS = [s for size in (1, 2, 3) for s in combinations(("raw", "d", "dd"), size)]
PARTS = ("energy", "cepstra")
ACCUMULATE = "normalize.accumulate=true"
BIAS = ("normalize=silence_bias", ACCUMULATE)
EQUATIONS = {
    "eq2": (),
    "eq3": ("normalize.use_variance=true",),
    "eq3 log10": ("normalize.use_variance=true", "normalize.variance_units=log10"),
}
LABELS = {"eq2": "Eq. 2", "eq3": "Eq. 3 in natural units", "eq3 log10": "Eq. 3"}
PANELS = ("eq2", "eq3 log10")
# The best α that the paper names, by figure and equation. In Figures 1, 4 and 6 it is "close to 0".
PAPERS_ALPHAS = {
    (1, "eq2"): 0,
    (2, "eq2"): -0.9,
    (3, "eq2"): -0.7,
    (3, "eq3 log10"): 0.4,
    (4, "eq2"): 0,
    (5, "eq2"): 1.6,
    (5, "eq3 log10"): 3.4,
    (6, "eq2"): 0,
}
PAPERS_SIGNS = {(7, "eq2"): "positive", (7, "eq3 log10"): "negative"}


class _Channel(NamedTuple):
    """A condition, and its name in a sentence."""

    condition: str
    in_words: str


class Task(NamedTuple):
    """Recognising some `unit`, when trained on one channel and tested on another."""

    trained: str
    tested: str
    unit: str = "phones"

    @property
    def is_matched(self) -> bool:
        return self.trained == self.tested

    @property
    def paper_alpha(self) -> int:
        """Figures 8 and 9 use -1 on a matched channel, and 1 on a mismatched one."""
        return -1 if self.is_matched else 1


MATCHED = Task(CLEAN, CLEAN)
MATCHED_TELEPHONE = Task(TELEPHONE, TELEPHONE)
TO_TELEPHONE = Task(CLEAN, TELEPHONE)
FROM_TELEPHONE = Task(TELEPHONE, CLEAN)
TO_QUIETER_TELEPHONE = Task(CLEAN, QUIETER_TELEPHONE)
FROM_QUIETER_TELEPHONE = Task(TELEPHONE, LOUDER)
BY_FIGURE = {
    1: Task(TELEPHONE, TELEPHONE, "words"),
    2: Task(TELEPHONE, MICROPHONE, "words"),
    3: Task(TELEPHONE, CLEAN, "words"),
    4: MATCHED,
    5: TO_TELEPHONE,
    6: MATCHED_TELEPHONE,
    7: FROM_TELEPHONE,
}
BY_PART = {8: (MATCHED, TO_QUIETER_TELEPHONE), 9: (FROM_QUIETER_TELEPHONE, MATCHED_TELEPHONE)}

BASELINE = Setup("baseline", label="Baseline")
RASTA = Setup("rasta", ("normalize=rasta",), label="RASTA")
CMS = Setup("cms", ("normalize=cms",), label="CMS")
BY_CONTENT = Setup("silence by content", (*BIAS, "normalize.silence=quietest"))
EACH_ALONE = Setup("silence of each utterance", ("normalize=silence_bias",))
BY_PHONE = Setup(
    "alpha by phone",
    (*BIAS, "normalize.alpha_choices=[0,0.5,1,1.5]", "normalize.by_phone=true"),
    label="α by phone",
)
LEVELS = {"baseline": BASELINE, "RASTA": RASTA, "CMS": CMS}


def _signed(alpha: float) -> str:
    return f"{alpha:g}".replace("-", "−")


def _equalised(equation: str, alpha: float) -> Setup:
    # With an alpha of 0 the equations are the same, so they share a decode.
    form = EQUATIONS[equation] if alpha else ()
    overrides = *BIAS, f"normalize.alpha={alpha:g}", *form
    label = f"{LABELS[equation]}, α = {_signed(alpha)}"
    return Setup(f"{equation} alpha={alpha:g}", overrides, label=label)


def _in_part(part: str, streams: tuple[str, ...], task: Task) -> Setup:
    overrides = (
        *BIAS,
        f"normalize.part={part}",
        f"normalize.streams=[{','.join(streams)}]",
        f"normalize.alpha={task.paper_alpha}",
    )
    return Setup(f"{part} {'-'.join(streams)}", overrides)


class _Experiments:
    """The paper's experiments in one set-up.

    A method is a `Setup` of its own overrides, which `cell` puts to a task.
    """

    def __init__(self, arm: Arm, alphas: Sequence[float], channels: dict[str, _Channel]) -> None:
        self.arm = arm
        self.channels = channels
        self.alphas = sorted({*alphas, 1})
        self.chosen = Setup(
            "alpha chosen on dev", choices=tuple(self.sweep("eq2")), label="Eq. 2, α chosen on dev"
        )
        self.equations = PANELS if arm.is_published else PANELS[:1]
        self.subsets = SUBSETS if arm.is_published else SUBSETS[-1:]
        self.tasks = list(BY_FIGURE.values())
        if not arm.is_published:
            self.tasks += [Task(CLEAN, CLEAN, "words"), Task(CLEAN, TELEPHONE, "words")]

    def title(self, task: Task) -> str:
        trained, tested = (self.channels[role].in_words for role in (task.trained, task.tested))
        return f"trained on {trained}, tested on {tested}"

    def sweep(self, equation: str) -> list[Setup]:
        return [_equalised(equation, alpha) for alpha in self.alphas]

    def curve(self, task: Task, equation: str) -> dict[float, Setup]:
        """The sweep, with the paper's best α for this task."""
        papers = (
            a for (n, eq), a in PAPERS_ALPHAS.items() if (BY_FIGURE[n], eq) == (task, equation)
        )
        return {alpha: _equalised(equation, alpha) for alpha in sorted({*self.alphas, *papers})}

    def cell(self, method: Setup, task: Task) -> Cell:
        trained, tested = (self.channels[role].condition for role in (task.trained, task.tested))
        shared = f"train_condition={trained}", f"decoder.grammar={GRAMMARS[task.unit]}"
        method = self._as_guessed(method)
        options: dict[str, Any] = {"choices": method.choices, "label": method.label}
        return self.arm.setup(method.name, *shared, *method.overrides, **options), tested

    def _as_guessed(self, method: Setup) -> Setup:
        if BY_UTTERANCE not in self.arm.guesses:
            return method
        overrides = tuple(each for each in method.overrides if each != ACCUMULATE)
        choices = tuple(map(self._as_guessed, method.choices))
        return replace(method, overrides=overrides, choices=choices)

    def table(self, task: Task, methods: Sequence[Setup]) -> Table:
        title = f"{task.unit.capitalize()}, trained on {self.channels[task.trained].in_words}"
        setups, conditions = zip(*(self.cell(method, task) for method in methods))
        return Table(f"{task.unit}-{task.trained}", title, setups, conditions[:1], as_accuracy=True)

    def claim(
        self, text: str, method: Setup, relation: Relation, other: Setup, task: Task, section: str
    ) -> Claim:
        ours, theirs = [self.cell(method, task)], [self.cell(other, task)]
        return Claim(f"{text} when {self.title(task)}", ours, relation, theirs, section=section)

    def helps(self, task: Task) -> Claim:
        text = "Equalisation helps" if task.unit == "phones" else "Equalisation helps words"
        claim = self.claim(text, self.chosen, "lower", BASELINE, task, _section(task))
        return replace(claim, is_main=task == TO_TELEPHONE)

    def beats(self, rival: str) -> Claim:
        text = f"Equalisation beats {rival}"
        claim = self.claim(text, self.chosen, "lower", LEVELS[rival], TO_TELEPHONE, "§1")
        return replace(claim, is_control=True)


def _section(task: Task) -> str:
    return "§5.2.1" if task.unit == "phones" else "§4.2"


def _tables(each: _Experiments) -> Iterator[Table]:
    for task in each.tasks:
        sweeps = [method for eq in each.equations for method in each.curve(task, eq).values()]
        yield each.table(task, [*LEVELS.values(), each.chosen, *sweeps])
    if each.arm.is_published:
        yield each.table(MATCHED, each.sweep("eq3"))
        for task in (MATCHED, TO_TELEPHONE):
            yield each.table(task, [BY_CONTENT, EACH_ALONE, BY_PHONE])
    for task in (task for tasks in BY_PART.values() for task in tasks):
        parts = [_in_part(part, subset, task) for part in PARTS for subset in each.subsets]
        trained = each.channels[task.trained].in_words
        title = f"Phones with parts of the features equalised, trained on {trained}"
        table = each.table(task, [BASELINE, *parts])
        yield replace(table, name=f"components-{task.trained}", title=title)


def _best_alphas(each: _Experiments, rows: Rows) -> Listing:
    """List the best α of each figure.

    Ours are read off the curves of the test speech, as the paper's are.
    """

    def errors(method: Setup, task: Task) -> float:
        return mean(100 * row.errors / row.total for row in rows[each.cell(method, task)])

    lines: list[Any] = []
    for number, equation in [*PAPERS_ALPHAS, *PAPERS_SIGNS]:
        task = BY_FIGURE[number]
        curve = {a: errors(method, task) for a, method in each.curve(task, equation).items()}
        ours = min(curve, key=lambda alpha: curve[alpha])
        papers = PAPERS_ALPHAS.get((number, equation))
        named = PAPERS_SIGNS[number, equation] if papers is None else _signed(papers)
        rates = errors(BASELINE, task), None if papers is None else curve[papers], curve[ours]
        texts = ["" if rate is None else f"{rate:.1f}" for rate in rates]
        lines.append([f"Figure {number}", LABELS[equation], named, _signed(ours), *texts])
    header = ["figure", "equation", "the paper's best α", "our best α"]
    header += ["errors of the baseline", "with the paper's α", "with ours"]
    return Listing("The best α on test speech, and the errors in percent", header, lines, "alphas")


def _against_alpha(each: _Experiments, title: str, task: Task, equation: str) -> Curves:
    line = [
        (alpha, each.cell(method, task)) for alpha, method in each.curve(task, equation).items()
    ]
    levels = {label: each.cell(method, task) for label, method in LEVELS.items()}
    return Curves(title, "α", {"equalised": line}, levels, as_accuracy=True)


def _by_part(each: _Experiments, task: Task) -> Curves:
    bars = {
        part: [("-".join(s), each.cell(_in_part(part, s, task), task)) for s in each.subsets]
        for part in PARTS
    }
    title = f"tested on {each.channels[task.tested].in_words}, α = {_signed(task.paper_alpha)}"
    levels = {"baseline": each.cell(BASELINE, task)}
    return Curves(title, "streams equalised", levels=levels, bars=dict(bars))


OF_ALPHA = "α is the share of the bias that is added. The level lines are systems without it."
OF_PARTS = "Only the energy or only the cepstra are equalised, in the streams that a bar names."


def _published_plots(each: _Experiments) -> Iterator[Plot]:
    for number, task in BY_FIGURE.items():
        panels = [_against_alpha(each, LABELS[eq], task, eq) for eq in PANELS]
        title = f"Figure {number}: {task.unit}, {each.title(task)}"
        yield Plot(f"figure{number}", title, panels, 2, f"{OF_ALPHA} Eq. 3 is in log10 units.")
    for number, tasks in BY_PART.items():
        trained = each.channels[tasks[0].trained].in_words
        title = f"Figure {number}: parts of the features, trained on {trained}"
        yield Plot(f"figure{number}", title, [_by_part(each, task) for task in tasks], 2, OF_PARTS)


def _default_plots(each: _Experiments) -> Iterator[Plot]:
    for unit in GRAMMARS:
        panels = [
            _against_alpha(each, each.title(t), t, "eq2") for t in each.tasks if t.unit == unit
        ]
        title = f"Figures 1-7: {unit} against α, by equation 2"
        yield Plot(f"alpha-{unit}", title, panels, 2, OF_ALPHA)
    tasks = [task for tasks in BY_PART.values() for task in tasks]
    panels = [replace(_by_part(each, task), title=each.title(task)) for task in tasks]
    yield Plot("figures8-9", "Figures 8 and 9: parts of the features", panels, 2, OF_PARTS)


def _claims(each: _Experiments) -> Iterator[Claim]:
    yield each.helps(TO_TELEPHONE)
    for task in BY_FIGURE.values():
        if not task.is_matched and task != TO_TELEPHONE:
            yield each.helps(task)
    for (number, equation), alpha in PAPERS_ALPHAS.items():
        if alpha and equation in each.equations:
            task, method = BY_FIGURE[number], _equalised(equation, alpha)
            text = f"The paper's best setting, {method.label}, helps {task.unit}"
            yield each.claim(text, method, "lower", BASELINE, task, _section(task))
    for task in (MATCHED, MATCHED_TELEPHONE):
        text = "Equalisation does not help"
        yield each.claim(text, each.chosen, "not_lower", BASELINE, task, "§6")
    for task in (MATCHED, TO_TELEPHONE, FROM_TELEPHONE):
        yield each.claim("RASTA hurts", RASTA, "higher", BASELINE, task, "§5.2.1")
    yield each.claim("RASTA helps", RASTA, "lower", BASELINE, MATCHED_TELEPHONE, "§5.2.1")
    yield from _claims_on_parts(each)
    yield from map(each.beats, ("RASTA", "CMS"))


def _claims_on_parts(each: _Experiments) -> Iterator[Claim]:
    found: tuple[tuple[str, Relation, Task], ...] = (
        ("cepstra", "alike", TO_QUIETER_TELEPHONE),
        ("energy", "differ", TO_QUIETER_TELEPHONE),
        ("cepstra", "differ", FROM_QUIETER_TELEPHONE),
        ("energy", "differ", FROM_QUIETER_TELEPHONE),
    )
    for part, relation, task in found:
        effect = "has little effect" if relation == "alike" else "changes the errors"
        methods = BASELINE, _in_part(part, SUBSETS[-1], task)
        text = f"Equalising the {part} {effect} when {each.title(task)}"
        yield Claim(text, [each.cell(m, task) for m in methods], relation, section="§5.2.2")


def _published_claims(each: _Experiments) -> Iterator[Claim]:
    """The claims on equation 3, which needs a model's variances, and on the paper's suggestions."""
    if len(each.alphas) > 1:
        # On a mismatched channel, accuracy can be flat only because it has hit the floor.
        sweeps = {eq: [each.cell(m, MATCHED) for m in each.sweep(eq)] for eq in EQUATIONS}
        for equation, units in (("eq3 log10", "log10"), ("eq3", "natural")):
            text = f"In {units} units, equation 3 makes α matter less on clean speech"
            yield Claim(text, sweeps[equation], "steadier", sweeps["eq2"], section="§5.3")
    suggestions = {"Finding silence by content": BY_CONTENT, "Picking α for each phone": BY_PHONE}
    for task in (MATCHED, TO_TELEPHONE):
        for text, method in suggestions.items():
            claim = each.claim(f"{text} helps", method, "lower", _equalised("eq2", 1), task, "§6")
            yield replace(claim, is_control=True)


@dataclass(frozen=True)
class Channel(Paper):
    """The recipe for the channel equalisation paper.

    `line` is the condition that stands for NTIMIT, such as `corpus:ntimit`. Unset, it is the
    simulated telephone channel, or a simulated handset if the speech is from a telephone already.
    `microphone` is an impulse response file, or the name of one in microphones/. Unset, Figure 2's
    poorer microphone is a simulated tilt.
    """

    alphas: tuple[float, ...] = (-2, -1, 0, 0.5, 1, 1.6, 2.5, 3.4)
    microphone: str | None = None
    line: str | None = None

    factors: ClassVar[tuple[Factor, ...]] = FACTORS

    def main(self, arm: Arm, config: Config) -> Plan:
        each = _Experiments(arm, self.alphas, self._channels())
        table = each.table(TO_TELEPHONE, [BASELINE, each.chosen])
        tables = [table, each.table(MATCHED, [BASELINE])]
        return Plan(TITLE, table.setups[0], tables, [each.helps(TO_TELEPHONE)], notes=NOTES)

    def whole(self, arm: Arm, config: Config) -> Plan:
        each = _Experiments(arm, self.alphas, self._channels())
        shown = MATCHED if arm.is_published else Task(CLEAN, CLEAN, "words")
        primary, _ = each.cell(BASELINE, shown)
        plan = Plan(TITLE, primary, list(_tables(each)), list(_claims(each)), notes=NOTES)
        if not arm.is_published:
            return replace(plan, plots=list(_default_plots(each)))
        return replace(
            plan,
            claims=[*plan.claims, *_published_claims(each)],
            plots=list(_published_plots(each)),
            summaries=[partial(_best_alphas, each)],
        )

    def _channels(self) -> dict[str, _Channel]:
        clean = _Channel("clean", "clean speech")
        telephone = _Channel("telephone", "a simulated line")
        if self.line:
            telephone = _Channel(self.line, Condition.parse(self.line).name.removeprefix("corpus:"))
        elif self.is_telephone:
            telephone = _Channel("tilt:6", "a simulated handset")
        # The simulated channel keeps the level, so to mismatch the energy it also loses 10 dB.
        quieter = _Channel(
            f"{telephone.condition}+gain:-10", f"{telephone.in_words}, 10 dB quieter"
        )
        louder = _Channel("gain:10", "clean speech, 10 dB louder")
        filtered = f"ir:{self.microphone}" if self.microphone else DULL_MICROPHONE
        through_both = f"{filtered}+{telephone.condition}"
        if telephone.condition.startswith("corpus:"):  # a recording can only be filtered afterwards
            quieter, louder, through_both = telephone, clean, f"{telephone.condition}+{filtered}"
        microphone = _Channel(through_both, f"another microphone and {telephone.in_words}")
        return {
            CLEAN: clean,
            TELEPHONE: telephone,
            MICROPHONE: microphone,
            QUIETER_TELEPHONE: quieter,
            LOUDER: louder,
        }

"""Lussier and Biem (2000): channel distortion equalisation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import ClassVar, NamedTuple

from asr.corpus.model import corpora_folder
from asr.experiment.config import Config
from asr.reproduction.paper import GMM, Arm, Factor, Paper
from asr.reproduction.recipe import Cell, Claim, Curves, Plan, Plot, Relation, Setup, Table

TITLE = "Channel equalisation (Lussier and Biem, 2000)"
NOTES = (
    "The paper prints only plots, for TIMIT, NTIMIT and an in-house task.",
    "Silence is accumulated over a speaker's utterances, unless a row says otherwise.",
)
FACTORS = (
    Factor(
        "model",
        "HMMs with diagonal Gaussians, and a silence model of three states.",
        "Gaussian mixtures for three states a phone.",
        "That phones have no context, and the number of Gaussians.",
        (*GMM, "hmm=state", "hmm.cross_word=false"),
    ),
    Factor(
        "bandwidth",
        "Clean speech, the same through a telephone line, and other microphones.",
        "Speech at 16 kHz, a simulated line, and a microphone's impulse response.",
    ),
    Factor(
        "normalisation",
        "Only the method's, from the first six frames.",
        "The same.",
        "That silence accumulates over a speaker, and that equation 3 is in log10 units.",
    ),
    Factor("features", "Energy and 12 MFCC, with both deltas.", "The same.", "No liftering."),
    Factor(
        "task",
        "TIMIT's phones (Figures 4-9), and names (Figures 1-3).",
        "The corpus's phones, and its words.",
        "A loop of phones with no bigram.",
    ),
)

CLEAN = "clean"
LINE = "telephone"
GRAMMARS = {"phones": "phone_loop", "words": "word_loop"}
SUBSETS = [s for size in (1, 2, 3) for s in combinations(("raw", "d", "dd"), size)]
PARTS = ("energy", "cepstra")
BIAS = ("normalize=silence_bias", "normalize.accumulate=true")
EQUATIONS = {
    "eq2": (),
    "eq3": ("normalize.use_variance=true",),
    "eq3 log10": ("normalize.use_variance=true", "normalize.variance_units=log10"),
}
PANELS = {"eq2": "equation 2", "eq3 log10": "equation 3"}


class Task(NamedTuple):
    """Recognising some `unit`, when trained on one channel and tested on another."""

    trained: str
    tested: str
    unit: str = "phones"

    @property
    def title(self) -> str:
        return f"trained on {_in_words(self.trained)}, tested on {_in_words(self.tested)}"

    @property
    def is_matched(self) -> bool:
        return self.trained == self.tested

    @property
    def paper_alpha(self) -> int:
        """Figures 8 and 9 use -1 on a matched channel, and 1 on a mismatched one."""
        return -1 if self.is_matched else 1


MATCHED = Task(CLEAN, CLEAN)
MATCHED_LINE = Task(LINE, LINE)
TO_LINE = Task(CLEAN, LINE)
FROM_LINE = Task(LINE, CLEAN)
# The simulated line keeps the level, so for the energy to be mismatched it also loses 10 dB.
TO_LOSSY_LINE = Task(CLEAN, f"{LINE}+gain:-10")
FROM_LOSSY_LINE = Task(LINE, "gain:10")
BY_PART = {8: (MATCHED, TO_LOSSY_LINE), 9: (FROM_LOSSY_LINE, MATCHED_LINE)}


def _in_words(condition: str) -> str:
    if condition.startswith("ir:"):
        return "another microphone" + " and the line" * (LINE in condition)
    return {
        CLEAN: "clean speech",
        LINE: "a simulated line",
        TO_LOSSY_LINE.tested: "a quieter simulated line",
        FROM_LOSSY_LINE.tested: "louder clean speech",
    }[condition]


BASELINE = Setup("baseline")
RASTA = Setup("rasta", ("normalize=rasta",))
CMS = Setup("cms", ("normalize=cms",))
BY_CONTENT = Setup("silence by content", (*BIAS, "normalize.silence=quietest"))
EACH_ALONE = Setup("silence of each utterance", ("normalize=silence_bias",))
BY_PHONE = Setup(
    "alpha by phone", (*BIAS, "normalize.alpha_choices=[0,0.5,1,1.5]", "normalize.by_phone=true")
)
LEVELS = {"baseline": BASELINE, "RASTA": RASTA, "CMS": CMS}


def _equalised(equation: str, alpha: float) -> Setup:
    # With an alpha of 0 the equations are the same, so they share a decode.
    form = EQUATIONS[equation] if alpha else ()
    return Setup(f"{equation} alpha={alpha:g}", (*BIAS, f"normalize.alpha={alpha:g}", *form))


def _in_part(part: str, streams: tuple[str, ...], task: Task) -> Setup:
    overrides = (
        *BIAS,
        f"normalize.part={part}",
        f"normalize.streams=[{','.join(streams)}]",
        f"normalize.alpha={task.paper_alpha}",
    )
    return Setup(f"{part} {'-'.join(streams)}", overrides)


class _Experiments:
    """The paper's experiments.

    In one set-up. A method is a `Setup` of its own overrides, which `cell` puts to a task.
    """

    def __init__(self, arm: Arm, alphas: Sequence[float], microphone: str | None) -> None:
        self.arm = arm
        self.alphas = sorted({*alphas, 1})
        self.chosen = Setup("alpha chosen on dev", choices=tuple(self.sweep("eq2")))
        self.equations = list(PANELS) if arm.is_published else ["eq2"]
        self.subsets = SUBSETS if arm.is_published else SUBSETS[-1:]
        by_number = {4: MATCHED, 5: TO_LINE, 6: MATCHED_LINE, 7: FROM_LINE}
        by_number |= {1: Task(LINE, LINE, "words"), 3: Task(LINE, CLEAN, "words")}
        if microphone:
            by_number[2] = Task(LINE, f"ir:{microphone}+{LINE}", "words")
        self.by_figure = dict(sorted(by_number.items()))
        self.tasks = list(self.by_figure.values())
        if not arm.is_published:
            self.tasks += [Task(CLEAN, CLEAN, "words"), Task(CLEAN, LINE, "words")]

    def sweep(self, equation: str) -> list[Setup]:
        return [_equalised(equation, alpha) for alpha in self.alphas]

    def cell(self, method: Setup, task: Task) -> Cell:
        shared = f"train_condition={task.trained}", f"decoder.grammar={GRAMMARS[task.unit]}"
        setup = self.arm.setup(method.name, *shared, *method.overrides, choices=method.choices)
        return setup, task.tested

    def table(self, task: Task, methods: Sequence[Setup]) -> Table:
        title = f"{task.unit.capitalize()}, trained on {_in_words(task.trained)}"
        setups = [self.cell(method, task)[0] for method in methods]
        return Table(f"{task.unit}-{task.trained}", title, setups, [task.tested])

    def claim(
        self, text: str, method: Setup, relation: Relation, other: Setup, task: Task, section: str
    ) -> Claim:
        ours, theirs = [self.cell(method, task)], [self.cell(other, task)]
        return Claim(f"{text} when {task.title}", ours, relation, theirs, section=section)

    def helps(self, task: Task) -> Claim:
        text = "Equalisation helps" if task.unit == "phones" else "Equalisation helps words"
        section = "§5.2.1" if task.unit == "phones" else "§4.2"
        claim = self.claim(text, self.chosen, "lower", BASELINE, task, section)
        return replace(claim, is_main=task == TO_LINE)

    def beats(self, rival: str) -> Claim:
        text = f"Equalisation beats {rival}"
        claim = self.claim(text, self.chosen, "lower", LEVELS[rival], TO_LINE, "§1")
        return replace(claim, is_control=True)


def _tables(each: _Experiments) -> Iterator[Table]:
    sweeps = [method for equation in each.equations for method in each.sweep(equation)]
    for task in each.tasks:
        yield each.table(task, [*LEVELS.values(), each.chosen, *sweeps])
    if each.arm.is_published:
        yield each.table(MATCHED, each.sweep("eq3"))
        for task in (MATCHED, TO_LINE):
            yield each.table(task, [BY_CONTENT, EACH_ALONE, BY_PHONE])
    for task in (task for tasks in BY_PART.values() for task in tasks):
        parts = [_in_part(part, subset, task) for part in PARTS for subset in each.subsets]
        title = f"Phones with parts of the features equalised, trained on {_in_words(task.trained)}"
        table = each.table(task, [BASELINE, *parts])
        yield replace(table, name=f"components-{task.trained}", title=title)


def _against_alpha(each: _Experiments, title: str, task: Task, equation: str) -> Curves:
    line = [(a, each.cell(m, task)) for a, m in zip(each.alphas, each.sweep(equation))]
    levels = {label: each.cell(method, task) for label, method in LEVELS.items()}
    return Curves(title, "α", {"equalised": line}, levels, as_accuracy=True)


def _by_part(each: _Experiments, task: Task) -> Curves:
    bars = {
        part: [("-".join(s), each.cell(_in_part(part, s, task), task)) for s in each.subsets]
        for part in PARTS
    }
    title = f"tested on {_in_words(task.tested)}, α = {task.paper_alpha}"
    levels = {"baseline": each.cell(BASELINE, task)}
    return Curves(title, "streams equalised", levels=levels, bars=dict(bars))


def _published_plots(each: _Experiments) -> Iterator[Plot]:
    for number, task in each.by_figure.items():
        panels = [_against_alpha(each, title, task, eq) for eq, title in PANELS.items()]
        yield Plot(f"figure{number}", f"Figure {number}: {task.unit}, {task.title}", panels, 2)
    for number, tasks in BY_PART.items():
        title = f"Figure {number}: parts of the features, trained on {_in_words(tasks[0].trained)}"
        yield Plot(f"figure{number}", title, [_by_part(each, task) for task in tasks], 2)


def _hybrid_plots(each: _Experiments) -> Iterator[Plot]:
    for unit in GRAMMARS:
        panels = [_against_alpha(each, t.title, t, "eq2") for t in each.tasks if t.unit == unit]
        yield Plot(f"alpha-{unit}", f"Figures 1-7: {unit} against α, by equation 2", panels, 2)
    tasks = [task for tasks in BY_PART.values() for task in tasks]
    panels = [replace(_by_part(each, task), title=task.title) for task in tasks]
    yield Plot("figures8-9", "Figures 8 and 9: parts of the features", panels, 2)


def _claims(each: _Experiments) -> Iterator[Claim]:
    yield each.helps(TO_LINE)
    for task in each.by_figure.values():
        if not task.is_matched and task != TO_LINE:
            yield each.helps(task)
    for task in (MATCHED, MATCHED_LINE):
        text = "Equalisation does not help"
        yield each.claim(text, each.chosen, "not_lower", BASELINE, task, "§6")
    for task in (MATCHED, TO_LINE, FROM_LINE):
        yield each.claim("RASTA hurts", RASTA, "higher", BASELINE, task, "§5.2.1")
    yield each.claim("RASTA helps", RASTA, "lower", BASELINE, MATCHED_LINE, "§5.2.1")

    def without_and_with(part: str, task: Task) -> list[Cell]:
        return [each.cell(method, task) for method in (BASELINE, _in_part(part, SUBSETS[-1], task))]

    yield Claim(
        f"Equalising the cepstra has less effect than the energy when {TO_LOSSY_LINE.title}",
        without_and_with("cepstra", TO_LOSSY_LINE),
        "steadier",
        without_and_with("energy", TO_LOSSY_LINE),
        section="§5.2.2",
    )
    for part in PARTS:
        text = f"Equalising the {part} changes the errors when {FROM_LOSSY_LINE.title}"
        yield Claim(text, without_and_with(part, FROM_LOSSY_LINE), "differ", section="§5.2.2")
    yield from map(each.beats, ("RASTA", "CMS"))


def _published_claims(each: _Experiments) -> Iterator[Claim]:
    """Of equation 3, which needs a model's variances, and of the paper's suggestions."""
    if len(each.alphas) > 1:
        # On a mismatched channel, accuracy can be flat only because it has hit the floor.
        sweeps = {eq: [each.cell(m, MATCHED) for m in each.sweep(eq)] for eq in EQUATIONS}
        for equation, units in (("eq3 log10", "log10"), ("eq3", "natural")):
            text = f"In {units} units, equation 3 makes α matter less on clean speech"
            yield Claim(text, sweeps[equation], "steadier", sweeps["eq2"], section="§5.3")
    suggestions = {"Finding silence by content": BY_CONTENT, "Picking α for each phone": BY_PHONE}
    for task in (MATCHED, TO_LINE):
        for text, method in suggestions.items():
            claim = each.claim(f"{text} helps", method, "lower", _equalised("eq2", 1), task, "§6")
            yield replace(claim, is_control=True)


@dataclass(frozen=True)
class Channel(Paper):
    """The recipe for the channel equalisation paper.

    `microphone` is an impulse response file, or the name of one in microphones/.

    Unset, it is the first one there, if any. The paper's best `alphas` are -0.9, 1.6 and 3.4.
    """

    alphas: tuple[float, ...] = (-2, -1, 0, 0.5, 1, 1.6, 2.5, 3.4)
    microphone: str | None = None

    factors: ClassVar[tuple[Factor, ...]] = FACTORS

    def main(self, arm: Arm, config: Config) -> Plan:
        each = _Experiments(arm, self.alphas, None)
        table = each.table(TO_LINE, [BASELINE, each.chosen])
        return Plan(TITLE, table.setups[0], [table], [each.helps(TO_LINE)], notes=NOTES)

    def whole(self, arm: Arm, config: Config) -> Plan:
        found = (path.stem for path in sorted((corpora_folder() / "microphones").glob("*.wav")))
        each = _Experiments(arm, self.alphas, self.microphone or next(found, None))
        claims = list(_claims(each))
        if arm.is_published:
            primary, _ = each.cell(BASELINE, MATCHED)
            claims += _published_claims(each)
        else:
            primary, _ = each.cell(BASELINE, Task(CLEAN, CLEAN, "words"))
        plots = _published_plots(each) if arm.is_published else _hybrid_plots(each)
        return Plan(TITLE, primary, list(_tables(each)), claims, list(plots), notes=NOTES)

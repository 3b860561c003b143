"""The manual's tables, as Markdown."""

from statistics import mean
from typing import NamedTuple

from asr.report.tables import Cell, cer_text, claims_grid, grids, seeds_cell
from publish.experiments import EXPERIMENTS
from publish.markdown import table, titled
from publish.records import Records

_ON_EDGE = "† In this run some tuning ended on an edge of its grid, so a wider grid may do better."


class _Line(NamedTuple):
    """A row of an accuracy table: an experiment's primary system, with `suffix`."""

    experiment: str
    description: str
    suffix: str = ""
    condition: str = "clean"


_ACCURACY = [
    _Line("an4", "`corpus=an4`: seven PLP experts, product rule"),
    _Line("an4_gmm", "`network=gmm` on MFCCs, with tied triphones"),
    _Line("an4_best", "`experiment=an4_best`, first pass, normalised by speaker", "-unadapted"),
    _Line("an4_best", "The same, with unsupervised adaptation"),
    _Line("an4_bigram", "The same, with a bigram of the training text"),
    _Line("robust", "`experiment=robust`: trained in generated noise, adapted, tested clean"),
    _Line("robust", "The same, in factory noise at 12 dB, unseen in training", "", "factory1@12"),
    _Line("robust_streams", "`experiment=robust_streams`: five experts, tested clean"),
    _Line("robust_streams", "The same, in factory noise at 12 dB", "", "factory1@12"),
    _Line("fsdd", "`corpus=fsdd`, whose test speakers are also in training"),
]
_BANDS = {
    "The full band's expert": ("multiband", "b1-b2-b3-b4"),
    "`experiment=multiband`: fifteen experts": ("multiband", "fc-snr"),
    "`experiment=multiband_dropout`: one network": ("multiband_dropout", "fc-snr"),
}
_SENTENCES = [
    _Line("sentences", "`experiment=mini_librispeech`: a CNN-TDNN with lattice-free MMI"),
    _Line("sentences_adapted", "The same, with unsupervised adaptation to each speaker"),
    _Line("sentences_large_lm", "The same with `books-large`, unadapted"),
    _Line("english", "`experiment=sentences`, which sizes itself to any corpus"),
    _Line("sentences_mlp", "`experiment=mini_librispeech_mlp`: the MLP on the same labels"),
]


_WITH_AN_ENCODER = [
    _Line("encoder_sentences", "Mini LibriSpeech's five hours, with `books-small`"),
    _Line("encoder_hour", "The same, from one hour of that speech"),
    _Line("encoder_an4", "AN4, with a trigram of the training text"),
    _Line("encoder_an4", "The same, in factory noise at 12 dB", "", "factory1@12"),
]
_RESCORED = {
    "sentences_rescored": "`experiment=mini_librispeech`",
    "encoder_rescored": "`experiment=pretrained`, on whisper-base's encoder",
    "small_rescored": "The same on whisper-small's last layer",
}
_MBOSHI = {
    "mboshi": "`experiment=sentences`, from half an hour",
    "mboshi_from_english": "The same, going on from Mini LibriSpeech's model",
    "mboshi_all": "`experiment=sentences`, from all four hours",
}
_MBOSHI_WITH_AN_ENCODER = {
    "mboshi_encoder": "`experiment=pretrained`, from half an hour",
    "mboshi_encoder_from_english": "The same, going on from Mini LibriSpeech's model",
}


def _text(cell: Cell) -> str:
    return f"{cell.text} {cell.interval}"


def _error_rates(lines: list[_Line], records: Records) -> str:
    rows = []
    for line in lines:
        results = records[line.experiment].results if line.experiment in records else None
        if results is None:
            continue
        wanted = f"{results.primary}{line.suffix}", line.condition
        if seeded := [r for r in results.rows if (r.system, r.condition) == wanted]:
            on_edge = "grid_edge" in results.note_kinds.values()
            description = f"{line.description} †" if on_edge else line.description
            rows.append([description, str(len(seeded)), _text(seeds_cell(seeded))])
    text = table(["System", "Seeds", "WER (%) and 95% interval"], rows, text_columns=1)
    return f"{text}\n\n{_ON_EDGE}" if "†" in text else text


def accuracy(records: Records) -> str:
    return _error_rates(_ACCURACY, records)


def band_accuracy(records: Records) -> str:
    rows = []
    for description, (name, system) in _BANDS.items():
        if results := name in records and records[name].results:
            own = [row for row in results.rows if row.system == system]
            rates = (
                mean(row.exact_value for row in own if (row.condition == "clean") == is_clean)
                for is_clean in (True, False)
            )
            rows.append([description, *(f"{rate:.1f}" for rate in rates)])
    header = ["System", "WER (%), clean", "At 0 dB in one band, mean of the four"]
    return table(header, rows, text_columns=1)


def sentence_accuracy(records: Records) -> str:
    return _error_rates(_SENTENCES, records)


def encoder_accuracy(records: Records) -> str:
    return _error_rates(_WITH_AN_ENCODER, records)


def rescored_accuracy(records: Records) -> str:
    rows = []
    for name in filter(records.__contains__, _RESCORED):
        results = records[name].results
        assert results
        (lists,) = (listing for listing in results.listings if listing.name == "n_best")
        ((*_, oracle, _),) = lists.rows
        passes = (_text(seeds_cell([row])) for row in results.rows)
        rows.append([_RESCORED[name], *passes, f"{oracle}"])
    header = ["System", "First pass", "With GPT-2, which may have read these books", "Oracle"]
    return table(header, rows, text_columns=1)


def _with_characters(descriptions: dict[str, str], records: Records) -> str:
    rows = []
    for name in filter(records.__contains__, descriptions):
        results = records[name].results
        assert results and results.diagnosis
        found = results.diagnosis
        seeded = [row for row in results.rows if row.system == results.primary]
        figures = f"{found.unseen_percent:.0f}", _text(seeds_cell(seeded)), cer_text(found)
        rows.append([descriptions[name], str(len(seeded)), *figures])
    header = ["System", "Seeds", "Unseen words (%)", "WER (%) and 95% interval", "CER (%)"]
    return table(header, rows, text_columns=1)


def mboshi_accuracy(records: Records) -> str:
    return _with_characters(_MBOSHI, records)


def mboshi_encoder_accuracy(records: Records) -> str:
    return _with_characters(_MBOSHI_WITH_AN_ENCODER, records)


def sources(records: Records) -> str:
    rows = []
    for name in filter(records.__contains__, EXPERIMENTS):
        record = records[name]
        minutes = f"{record.cpu_minutes:.0f}{', resumed' if record.resumed else ''}"
        command = f"`{record.command}`"
        rows.append(
            [command, f"`{record.commit}`", record.hardware, minutes, f"{record.peak_gb:.1f}"]
        )
    return table(["Command", "Commit", "Hardware", "CPU minutes", "GB"], rows, text_columns=3)


def experiment(name: str, records: Records) -> str:
    """A benchmark's tables, or a recipe's claims and tables."""
    if name not in records:
        return ""
    results = records[name].results
    if results is None:
        return "\n".join(records[name].lines).strip()
    parts = [titled(grid, with_legend=False) for grid in claims_grid(results)]
    return "\n\n".join([*parts, *map(titled, grids(results)), " ".join(results.notes)])

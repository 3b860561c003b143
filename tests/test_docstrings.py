"""Every `>>>` example in the package runs, and the main public names each have one.

An example starts with no names, so a reader can paste it. It runs in a folder of its own.
"""

import ast
import doctest
import shutil
from pkgutil import resolve_name

import pytest
from helpers import FIXTURES, ROOT

MAIN_NAMES = {
    "asr.recognizer": "Recognizer Features Transcript",
    "asr.frontend": (
        "Audio Frames FrontEnd Condition Plp Mfcc Fbank Cms Deltas Branches VariableFrameRate"
    ),
    "asr.acoustic": "Streams Combination scaled_likelihoods fit_expert",
    "asr.language": "read_lexicon LetterToSound LanguageModel",
    "asr.hmm": "Topology Decoder force_align",
    "asr.scoring": "score align_words paired_p Results",
    "asr.cache": "Step Cache",
}
_DOCUMENTED = ast.Module, ast.ClassDef, ast.FunctionDef


def _examples():
    """Found in the source, since importing every module would take seconds."""
    for path in sorted([*ROOT.glob("asr/**/*.py"), *ROOT.glob("recipes/*.py")]):
        source = path.read_text("utf-8")
        for node in ast.walk(ast.parse(source)) if ">>>" in source else ():
            if isinstance(node, _DOCUMENTED) and ">>>" in (text := ast.get_docstring(node) or ""):
                name = f"{path.stem}.{getattr(node, 'name', '')}"
                line = node.body[0].lineno - 1
                yield doctest.DocTestParser().get_doctest(text, {}, name, str(path), line)


EXAMPLES = list(_examples())


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_gives_what_it_shows(example, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    if "my_run" in example.docstring:  # a stored model, and the first of its test utterances
        shutil.copytree(FIXTURES / "format4/model", "my_run/model")
        shutil.copy(request.getfixturevalue("speech").test[0].audio.location, "speech.wav")
    example.globs["__name__"] = "__main__"
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert not outcome.failed, "".join(report)
    assert any(each.want for each in example.examples)


@pytest.mark.parametrize("package", MAIN_NAMES)
def test_each_main_public_name_has_an_example(package):
    found = {example.name for example in EXAMPLES}
    for name in MAIN_NAMES[package].split():
        module = resolve_name(f"{package}:{name}").__module__
        assert f"{module.rpartition('.')[2]}.{name}" in found, name

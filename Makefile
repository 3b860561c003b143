PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test test-all test-gpu lint bench results

run: $(VENV)/.installed
	$(BIN)/asr run $(or $(ARGS),recipe=demo)

# A second process (ARGS='-n 2') ends sooner, but repeats every import and compilation.
test: $(VENV)/.installed-test
	$(BIN)/pytest -m 'not whole' $(ARGS)

test-all: $(VENV)/.installed-test
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

test-gpu: $(VENV)/.installed-test
	ASR_TEST_DEVICE=cuda $(BIN)/pytest tests/gpu $(ARGS)

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.installed-bench
	$(BIN)/python tests/benchmarks/run.py $(ARGS)

results: $(VENV)/.installed-bench
	PYTHONPATH=docs $(BIN)/python -m publish $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# The tests run with this torch, which torchaudio loads beside. TORCH=torch takes the newest.
TORCH ?= torch==2.14.1
# Without an NVIDIA GPU, PyTorch's CPU build saves 4 GB of CUDA. TORCH_INDEX= takes pip's usual one.
TORCH_INDEX ?= $(if $(shell command -v nvidia-smi),,https://download.pytorch.org/whl/cpu)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python .ci/install_torch.py '$(TORCH)' '$(TORCH_INDEX)'
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@

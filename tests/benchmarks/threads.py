"""How much faster one expert trains on every core than on one."""

import time
from dataclasses import replace

from material import untrained

from asr.acoustic import Hardware, Tdnn, initial_expert, train_expert
from asr.parallel import available_cores, use_threads


def threads():
    system = untrained("corpus=an4", "align.rounds=1")
    examples = system.training.examples("train")
    columns = system.training.subsets["raw-d-dd"]
    usual = replace(system.config.train, epochs=1)
    networks = {
        "the default MLP": (system.config.mlp, replace(usual, min_updates=400)),
        "a TDNN": (Tdnn(), replace(usual, min_updates=25, batch_size=3072, shard_size=1536)),
    }
    cores = available_cores()
    for name, (network, settings) in networks.items():
        expert = initial_expert(examples, columns, system.training.topology.n_outputs, network, 0)
        seconds = {}
        for count in (cores, 1, cores):  # the first is a warm-up
            use_threads(count)
            start = time.perf_counter()
            train_expert(expert, examples, 0, [], settings, Hardware(), seed=0)
            seconds[count] = time.perf_counter() - start
        yield {
            "Network": name,
            "Cores": str(cores),
            "Training speed, as a multiple of one core's": f"{seconds[1] / seconds[cores]:.2f}",
        }
    use_threads(1)

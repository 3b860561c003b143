"""The multi-stream question (Hagen and Bourlard, 2000), asked of a pretrained encoder's layers."""

from dataclasses import dataclass

from asr.experiment.config import Config
from asr.reproduction.recipe import BEST_EXPERT, Claim, Plan, Setup, Table, cells


@dataclass(frozen=True)
class Layers:
    """The recipe that sets the product of two streams against the better of them on dev speech.

    The streams are two layers, and then the first of those layers and PLP.
    """

    first: int = 4
    second: int = 6
    noise: str = "factory@12"

    def plan(self, config: Config) -> Plan:
        first, second = f"l{self.first}", f"l{self.second}"
        conditions = {"clean": "on clean speech", self.noise: "in noise"}
        setups = [self._setup(name, [name]) for name in (first, second, "plp")]
        claims = []
        for other, streams in ((second, "two layers"), ("plp", "a layer and PLP")):
            product = self._setup(f"{first} × {other}", [first, other], "fc-product")
            best = self._setup(f"the better of {first} and {other}", [first, other], BEST_EXPERT)
            setups += [product, best]
            for condition, where in conditions.items():
                text = f"The product of {streams} beats the better one {where}"
                claims.append(
                    Claim(text, cells(product, condition), "lower", cells(best, condition))
                )
        table = Table("layers", "Each stream, and their products", setups, list(conditions))
        return Plan("An encoder's layers as streams", setups[0], [table], claims)

    def _setup(self, name: str, experts: list[str], output: str | None = None) -> Setup:
        features = (
            "features=pretrained",
            f"features.layers=[{self.first},{self.second}]",
            "features.beside=plp",
        )
        return Setup(name, (*features, f"streams.experts=[{','.join(experts)}]"), output)

"""The claim-count families, and how one is built from its name and any of its sets of parameters."""

from collections.abc import Callable
from inspect import signature

import numpy as np

from actuarial._common import Refusal
from actuarial.losses._checks import Values, checked, single
from actuarial.losses._counts import Binomial, Count, Logarithmic, NegativeBinomial, Poisson, ZeroModified
from actuarial.losses._families import spelling, unknown_family


def _overdispersed(mean: float, variance: float) -> Count:
    if np.any(variance <= mean) or np.any(mean == 0):
        raise Refusal("a negative binomial needs a variance above its mean, and a mean above 0: use the Poisson")
    return NegativeBinomial(mean**2 / (variance - mean), mean / variance)


def _negative_binomial(size: float, prob: float) -> Count:
    return NegativeBinomial(size, checked("prob", prob, "above 0 and at most 1"))


def _binomial(size: float, prob: float) -> Count:
    return Binomial(
        checked("binomial size", size, "a whole number above 0"), checked("mean / size", prob, "from 0 to 1")
    )


def _logarithmic(prob: float) -> Count:
    return Logarithmic(checked("logarithmic prob", prob, "above 0 and below 1"))


# Each family's ways of being stated.
_TABLE: dict[str, tuple[Callable[..., Count], ...]] = {
    "poisson": (lambda mean: Poisson(mean),),
    "negative_binomial": (
        _negative_binomial,
        lambda mean, size: NegativeBinomial(size, size / (size + mean)),
        _overdispersed,
    ),
    "geometric": (lambda prob: _negative_binomial(1.0, prob), lambda mean: NegativeBinomial(1.0, 1 / (1 + mean))),
    "binomial": (_binomial, lambda mean, size: _binomial(size, mean / size)),
    "logarithmic": (_logarithmic,),
}
_ALIASES = {"pois": "poisson", "nbinom": "negative_binomial", "geom": "geometric", "binom": "binomial"}
NAMES = {
    written + alias: (prefix, _ALIASES.get(alias, alias))
    for written, prefix in {"": "", "zt": "zt", "zero_truncated_": "zt", "zm": "zm", "zero_modified_": "zm"}.items()
    for alias in (*_TABLE, *_ALIASES)
}
_RULES = {"mean": "zero or more", "prob": "from 0 to 1", "p0": "from 0 to 1"}


def frequency(family: str, **parameters: float) -> Count:
    """A claim-count distribution by name: ``frequency("negative_binomial", mean=200, variance=500)``.

    poisson (mean); negative_binomial (size and prob, mean and size, or mean and variance); geometric (prob or mean);
    binomial (size, and prob or mean); logarithmic (prob). `p0` replaces the probability of no claim, and 0 truncates
    it; the other parameters, `mean` included, then describe the law before that change. actuar's names serve too.
    """
    return build(family, single(parameters))


def build(family: str, parameters: dict[str, Values]) -> Count:
    """Here a parameter may also be an array, with one value for each draw of a sample."""
    if spelling(family) not in NAMES:
        raise unknown_family(family, _TABLE)
    prefix, name = NAMES[spelling(family)]
    keys = [{"lambda": "mean", "mu": "mean"}.get(key, key) for key in parameters]
    given = {
        key: checked(f"{name} {key}", value, _RULES.get(key, "positive"))
        for key, value in zip(keys, parameters.values(), strict=True)
    }
    if prefix and ("p0" in given) != (prefix == "zm"):
        raise Refusal(f"{family}: a zero-modified count needs p0, and a zero-truncated count takes none")
    p0 = given.pop("p0", 0.0 if prefix else None)
    ways = {tuple(signature(way).parameters): way for way in _TABLE[name]}
    matching = [way for names, way in ways.items() if sorted(names) == sorted(key for key in keys if key != "p0")]
    if not matching:
        wanted = "; or ".join(" and ".join(names) for names in ways)
        raise Refusal(f"the {name} family takes {wanted}; it was given {', '.join(parameters) or 'nothing'}")
    count = matching[0](**given)
    if p0 is not None and not np.all(count._tail(np.zeros(()), True) > 0):
        raise Refusal(f"this {name} count is always 0, so p0 cannot apply: leave p0 out")
    return count if p0 is None else ZeroModified(count, p0)

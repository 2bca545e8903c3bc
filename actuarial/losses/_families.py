"""The 23 severity families, as special cases of their parents, and how one is built from its name."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from inspect import signature

from actuarial._common import Refusal
from actuarial.losses._checks import Values, checked, single
from actuarial.losses._parents import (
    GeneralisedBeta,
    InverseGaussian,
    LogGamma,
    Lognormal,
    Parametric,
    TransformedBeta,
    TransformedGamma,
)
from actuarial.losses._spliced import SPLICE_PARAMETERS, SPLICED, Spliced

# Plain name: actuar's name, and the parent in terms of the family's own parameters, which are named as in actuar.
_TABLE: dict[str, tuple[str, Callable[..., Parametric]]] = {
    "transformed_beta": (
        "trbeta",
        lambda shape1, shape2, shape3, scale: TransformedBeta(shape1, shape2, shape3, scale),
    ),
    "generalised_pareto": ("genpareto", lambda shape1, shape2, scale: TransformedBeta(shape1, 1, shape2, scale)),
    "burr": ("burr", lambda shape1, shape2, scale: TransformedBeta(shape1, shape2, 1, scale)),
    "inverse_burr": ("invburr", lambda shape1, shape2, scale: TransformedBeta(1, shape2, shape1, scale)),
    "pareto": ("pareto", lambda shape, scale: TransformedBeta(shape, 1, 1, scale)),
    "inverse_pareto": ("invpareto", lambda shape, scale: TransformedBeta(1, 1, shape, scale)),
    "loglogistic": ("llogis", lambda shape, scale: TransformedBeta(1, shape, 1, scale)),
    "paralogistic": ("paralogis", lambda shape, scale: TransformedBeta(shape, shape, 1, scale)),
    "inverse_paralogistic": ("invparalogis", lambda shape, scale: TransformedBeta(1, shape, shape, scale)),
    "transformed_gamma": ("trgamma", lambda shape1, shape2, scale: TransformedGamma(shape1, shape2, scale)),
    "gamma": ("gamma", lambda shape, scale: TransformedGamma(shape, 1, scale)),
    "weibull": ("weibull", lambda shape, scale: TransformedGamma(1, shape, scale)),
    "exponential": ("exp", lambda rate: TransformedGamma(1, 1, 1 / rate)),
    "inverse_transformed_gamma": ("invtrgamma", lambda shape1, shape2, scale: TransformedGamma(shape1, -shape2, scale)),
    "inverse_gamma": ("invgamma", lambda shape, scale: TransformedGamma(shape, -1, scale)),
    "inverse_weibull": ("invweibull", lambda shape, scale: TransformedGamma(1, -shape, scale)),
    "inverse_exponential": ("invexp", lambda scale: TransformedGamma(1, -1, scale)),
    "generalised_beta": (
        "genbeta",
        lambda shape1, shape2, shape3, scale: GeneralisedBeta(shape1, shape2, shape3, scale),
    ),
    "beta": ("beta", lambda shape1, shape2: GeneralisedBeta(shape1, shape2, 1, 1)),
    "loggamma": ("lgamma", lambda shapelog, ratelog: LogGamma(shapelog, ratelog, 1)),
    "single_parameter_pareto": ("pareto1", lambda shape, min: LogGamma(1, shape, min)),
    "lognormal": ("lnorm", lambda meanlog, sdlog: Lognormal(meanlog, sdlog)),
    "inverse_gaussian": ("invgauss", lambda mean, shape: InverseGaussian(mean, shape)),
}

SEVERITY_FAMILIES: Mapping[str, tuple[str, ...]] = {
    name: tuple(signature(parent).parameters) for name, (_, parent) in _TABLE.items()
}
NAMES = {alias: name for name, (short, _) in _TABLE.items() for alias in (name, short)}


def spelling(name: str) -> str:
    """A family's name without the differences of case, spacing and spelling that do not matter."""
    return str(name).strip().lower().replace(" ", "_").replace("-", "_").replace("ized", "ised")


def unknown_family(name: str, known: Iterable[str]) -> Refusal:
    names = sorted(set(known))
    near = get_close_matches(spelling(name), names, 1)
    hint = f"Did you mean {near[0]!r}?" if near else f"Choose from {', '.join(names)}."
    return Refusal(f"there is no family {name!r}. {hint}")


def family_name(family: str) -> str:
    """The name in `SEVERITY_FAMILIES` of a claim-size family, from any spelling of it or from actuar's name.

    "spliced_" may lead it, for that family beneath a generalised Pareto tail; "spliced" is "spliced_lognormal".
    """
    if spelling(family) == "spliced":
        return SPLICED + "lognormal"
    if spelling(family).startswith(SPLICED) and spelling(family).removeprefix(SPLICED) in NAMES:
        return SPLICED + NAMES[spelling(family).removeprefix(SPLICED)]
    if spelling(family) not in NAMES:
        raise unknown_family(family, [*_TABLE, "spliced"])
    return NAMES[spelling(family)]


def severity(family: str, **parameters: float) -> Parametric | Spliced:
    """A claim-size distribution by name: ``severity("gamma", shape=2, scale=500)``.

    `SEVERITY_FAMILIES` lists the names with their parameters; actuar's names serve too. `rate` = 1 / `scale` may stand
    in for `scale`, and the other way round. A spliced family takes those of its body and of `Spliced`.
    """
    name = family_name(family)
    if name.startswith(SPLICED):
        splice = {key: parameters.pop(key) for key in SPLICE_PARAMETERS if key in parameters}
        return Spliced(build(name.removeprefix(SPLICED), single(parameters)), single(splice))
    return build(name, single(parameters))


def build(family: str, parameters: Mapping[str, Values]) -> Parametric:
    """Here a parameter may also be an array, with one value for each draw of a sample."""
    name = family_name(family)
    if name not in SEVERITY_FAMILIES:
        raise unknown_family(family, _TABLE)
    wanted = SEVERITY_FAMILIES[name]
    given = {
        key: checked(f"{name} {key}", value, "finite" if key == "meanlog" else "positive")
        for key, value in parameters.items()
    }
    for own, other in (("scale", "rate"), ("rate", "scale")):
        if own in wanted and own not in given and other in given:
            given[own] = 1 / given.pop(other)
    if set(given) != set(wanted):
        raise Refusal(f"the {name} family takes {', '.join(wanted)}; it was given {', '.join(parameters) or 'nothing'}")
    return replace(_TABLE[name][1](**given), family=name, parameters={key: given[key] for key in wanted})

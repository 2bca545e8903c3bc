"""The ceded reserve of simulated books, against what their reinsurers then paid.

A book has ten accident years of 300 claims, whose sizes are lognormal and grow by 5% a year. Larger claims are reported
and settled later, and all within ten years. A case estimate starts a third too low, and errs less as the claim ages.
The layer takes about one claim in sixty.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from actuarial import Floats, regulation
from actuarial.reserving import Judgement, Ledger, Segment, Treaty, net_cash_flows, net_of_reinsurance, project
from benchmarks.timing import print_table

YEARS = 10
FIRST_YEAR = 2016
GROWTH = 0.05
RATE = [0.03]
TREATY = Treaty(retention=200_000, limit=800_000)
LARGE = {"threshold": 100_000, "index": GROWTH}
JUDGEMENTS = {
    "incurred, with `large`": {"basis": "incurred", "large": LARGE},
    "paid, with `large`": {"basis": "paid", "large": LARGE},
    "incurred, without": {"basis": "incurred"},
}


@dataclass(frozen=True)
class Claims:
    """Cumulative amounts by claim and year of development, until all are settled."""

    origin: np.ndarray
    paid: Floats
    incurred: Floats

    def segment(self) -> Segment:
        """As seen at the end of the last accident year."""
        paid = np.diff(self.paid, prepend=0.0)
        case_reserve = np.diff(self.incurred - self.paid, prepend=0.0)
        is_past = self.origin[:, None] + np.arange(YEARS) < YEARS
        claim, development = np.nonzero(is_past & ((paid != 0) | (case_reserve != 0)))
        accident_year = np.datetime64(str(FIRST_YEAR)) + self.origin[claim]
        ledger = Ledger.of(
            claim_id=claim,
            accident_date=accident_year.astype("datetime64[D]") + 180,
            transaction_date=(accident_year + development).astype("datetime64[D]") + 360,
            paid=paid[claim, development],
            case_reserve=case_reserve[claim, development],
        )
        return Segment.from_ledger(ledger, date(FIRST_YEAR + YEARS - 1, 12, 31))

    def recoveries(self) -> Floats:
        """By future year."""
        ceded = np.diff(TREATY.ceded(self.paid), prepend=0.0)
        year = self.origin[:, None] + np.arange(YEARS) - YEARS
        return np.bincount(year[year >= 0], ceded[year >= 0])


def simulated(rng: np.random.Generator) -> Claims:
    origin = np.repeat(np.arange(YEARS), rng.poisson(300, YEARS))
    score = rng.normal(size=len(origin))
    cost = 8_000 * np.exp(1.4 * score) * (1 + GROWTH) ** origin
    reported = rng.poisson(0.3 * np.exp(0.3 * score)).clip(max=4)
    settled = (reported + rng.poisson(1.8 * np.exp(0.35 * score))).clip(max=YEARS - 1)
    life = ((np.arange(YEARS) + 1 - reported[:, None]) / (settled + 1 - reported)[:, None]).clip(0, 1)
    paid = cost[:, None] * life**3
    adequacy = np.exp((1 - life) * rng.normal(-0.6, 0.5, life.shape))
    return Claims(origin, paid, paid + (life > 0) * (cost[:, None] - paid) * adequacy)


def estimates(segment: Segment, keys: dict) -> tuple[float, float]:
    """The ceded reserve, and its present value."""
    projection = project(segment, Judgement(methods=[], **keys))
    assert projection.selected and projection.cash_flows is not None
    net = net_of_reinsurance(projection.basis, projection.selected.ultimate, [TREATY])
    ceded = projection.cash_flows - net_cash_flows(net, projection.cash_flows)
    return float(net.ceded_reserve.sum()), float(regulation.discount(ceded, RATE).by_origin.sum())


def errors(books: int, judgements: list[dict], seed: int = 1) -> Floats:
    """By book, judgement, and undiscounted or discounted: the error, over the mean of what was then recovered."""
    rng = np.random.default_rng(seed)
    found = []
    truths = []
    for _ in range(books):
        claims = simulated(rng)
        recoveries = claims.recoveries()
        truths.append([[recoveries.sum(), regulation.discount(recoveries, RATE).by_origin.sum()]])
        segment = claims.segment()
        found.append([estimates(segment, keys) for keys in judgements])
    return (np.array(found) - truths) / np.mean(truths, axis=0)


def main(books: int = 1_000) -> None:
    found = errors(books, list(JUDGEMENTS.values()))
    rows = []
    for name, own in zip(JUDGEMENTS, found.swapaxes(0, 1), strict=True):
        bias, discounted = own.mean(axis=0)
        spread = own[:, 0].std()
        rows.append([name, f"{bias:+.1%} ± {spread / books**0.5:.1%}", f"{spread:.0%}", f"{discounted:+.1%}"])
    print_table(["Basis", "Bias", "Spread of one book", "Bias, discounted at 3%"], rows)


if __name__ == "__main__":
    main()

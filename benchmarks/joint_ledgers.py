"""The joint range on simulated ledgers, whose whole run-off is known: python -m benchmarks.joint_ledgers [count]

Each claim is reported late, paid in two parts, and reserved at a noisy estimate that improves half-way. Each ledger has
its own random walks of frequency, inflation, the strength of case reserves and the speed of settlement.
"""

import sys
from dataclasses import dataclass
from datetime import date

import numpy as np

from actuarial import Floats, Refusal
from actuarial.reserving import LEVELS, METHODS, Basis, Judgement, Ledger, Reserves, Score, Segment, scorecard
from benchmarks.timing import print_table

FIRST = 2018
YEARS = 8
HORIZON = 60  # years, by which every claim is settled
WALKS = (0.15, 0.06, 0.1, 0.05)  # the standard deviations of a year's change in frequency, prices, strength, speed
QUIET = "Yearly, and nothing drifts"
DECEMBER = date(FIRST + YEARS - 1, 12, 31)


@dataclass(frozen=True, eq=False)
class Movements:
    """Times are in years from the first accident year's start."""

    accident: Floats
    time: Floats
    paid: Floats
    case_reserve: Floats

    def segment(self, valuation: date, grain: str, years: int = YEARS) -> Segment:
        """What is known at the valuation, of the newest accident years."""
        kept = (self.time < _years_to(valuation)) & (self.accident >= YEARS - years)
        ledger = Ledger.of(
            accident_date=_dates(self.accident[kept]),
            transaction_date=_dates(self.time[kept]),
            paid=self.paid[kept],
            case_reserve=self.case_reserve[kept],
        )
        return Segment.from_ledger(ledger, valuation, grain=grain)

    def outcome(self, valuation: date, years: int = YEARS) -> float:
        """All later payments for those accidents."""
        now = _years_to(valuation)
        return float(self.paid[(self.time >= now) & (self.accident < now) & (self.accident >= YEARS - years)].sum())

    def pattern(self) -> dict[int, float]:
        """The share paid at each year-end of an accident year."""
        age = np.floor(self.time) - np.floor(self.accident)
        return {12 * (year + 1): float(self.paid[age <= year].sum() / self.paid.sum()) for year in range(YEARS + 4)}


def _years_to(valuation: date) -> float:
    return valuation.year - FIRST + valuation.month / 12


def _dates(times: Floats) -> list[date]:
    return (np.datetime64(f"{FIRST}-01") + (12 * times).astype(int)).astype("datetime64[D]").tolist()


def simulate(seed: int, claims: int = 300, drift: float = 1.0) -> Movements:
    """With about so many claims a year. ``drift`` multiplies the random walks."""
    random = np.random.default_rng(seed)
    frequency, prices, strength, speed = (
        np.exp(drift * random.normal(0, yearly / 2, 4 * HORIZON).cumsum()) for yearly in WALKS
    )
    counts = random.poisson(claims / 4 * frequency[: 4 * YEARS])
    accident = (np.repeat(np.arange(4 * YEARS), counts) + random.random(counts.sum())) / 4
    count = len(accident)
    size = random.lognormal(8, 1.4, count)
    reported = accident + random.exponential(0.4, count)
    duration = random.gamma(2, 0.7, count) * speed[(4 * accident).astype(int)] * (size / np.exp(8)) ** 0.15
    times = np.minimum(reported + np.outer([0, 0.5, 1], duration), HORIZON - 0.1)
    quarter = (4 * times).astype(int)
    paid = np.outer([0, 0.3, 0.7], size) * prices[quarter]
    error = random.lognormal(-0.08, 0.4, (2, count))
    estimates = np.array([0.8 * error[0] * error[1], 0.65 * error[1], np.zeros(count)])
    case = size * estimates * prices[quarter] * strength[quarter]
    return Movements(np.tile(accident, 3), times.ravel(), paid.ravel(), np.diff(case, axis=0, prepend=0).ravel())


def by_joint(segment: Segment, **keys: object) -> Reserves | None:
    """The method's own reserve and range; None where the paid triangle cannot be projected."""
    judgement = Judgement.model_validate({"draws": 2_000, **keys})
    try:
        return METHODS["joint"].fit(Basis(segment, judgement, "paid"))
    except Refusal:
        return None


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    pattern = simulate(count, claims=20_000, drift=0).pattern()
    cases: dict[str, tuple[date, str, int, dict]] = {
        "Yearly": (DECEMBER, "year", YEARS, {}),
        "Quarterly": (DECEMBER, "quarter", YEARS, {}),
        "Yearly, at 31 March": (date(DECEMBER.year, 3, 31), "year", YEARS, {}),
        "Yearly, at 30 September": (date(DECEMBER.year, 9, 30), "year", YEARS, {}),
        "A year excluded, and a window": (DECEMBER, "year", YEARS, {"exclude": [{"calendar": "2023"}], "n_periods": 5}),
        "The true pattern stated": (DECEMBER, "year", YEARS, {"pattern": pattern}),
        "Five years, and the true tail": (DECEMBER, "year", 5, {"tail": {"factor": 1 / pattern[60], "from_age": 60}}),
        "Five years, and no tail": (DECEMBER, "year", 5, {}),
        QUIET: (DECEMBER, "year", YEARS, {}),
    }
    ledgers = [simulate(seed) for seed in range(count)]
    quiet = [simulate(seed, drift=0) for seed in range(count)]
    rows = []
    capital = {}
    for label, (valuation, grain, years, keys) in cases.items():
        books = quiet if label == QUIET else ledgers
        results = [by_joint(ledger.segment(valuation, grain, years), **keys) for ledger in books]
        capital[label] = np.array([result.capital if result else np.nan for result in results])
        scores = [
            Score(
                outcome=ledger.outcome(valuation, years), expected=each.total_reserve, quantiles=each.quantiles(LEVELS)
            )
            for ledger, each in zip(books, results, strict=True)
            if each
        ]
        card = scorecard(scores, size=[score.expected for score in scores])
        shares = f"{card.inside_90:.1%}", f"{card.above_995:.1%}"
        rows.append([label, card.count, *shares, f"{card.ks_distance:.3f}", f"{card.bias:+.1%}"])
    print_table(["Case", "Scored", "Inside 90%", "Above 99.5%", "KS", "Bias / reserve"], rows)
    low, middle, high = np.nanquantile(capital["Quarterly"] / capital["Yearly"], [0.05, 0.5, 0.95])
    print(f"Quarterly capital over yearly: median {middle:.2f}, and {low:.2f} to {high:.2f} in nine ledgers of ten.")


if __name__ == "__main__":
    main()

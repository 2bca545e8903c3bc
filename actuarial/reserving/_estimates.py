"""The booked figures at each point of a route.

A method values whatever accidents it is given. A typed or held ultimate does not, so for an origin that is still open
the accidents since the opening date are taken out of it, or added to it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial.reserving._amounts import ByOrigin
from actuarial.reserving._basis import Basis
from actuarial.reserving._booking import Booking
from actuarial.reserving._fixed import Fixed
from actuarial.reserving._net import net_of_reinsurance
from actuarial.reserving._project import _with_held_ultimates, booking_of
from actuarial.reserving._routes import Route
from actuarial.reserving._segment import Segment
from actuarial.reserving._treaty import Treaty


@dataclass(frozen=True)
class Estimate:
    """One projection."""

    paid: ByOrigin
    ultimate: ByOrigin

    @property
    def reserve(self) -> ByOrigin:
        """Ultimate less paid."""
        return self.ultimate - self.paid


@dataclass
class Estimator:
    """It projects each segment under each judgement once."""

    seed: int
    earns_evenly: bool  # whether the booked figures knew only each origin's premium, and not each month's
    treaties: Sequence[Treaty] = ()  # with any, its figures are net
    _bookings: dict[tuple[Segment, Fixed], Booking] = field(default_factory=dict)

    def whole(self, segment: Segment, fixed: Fixed) -> Estimate:
        """Of all the segment's accidents."""
        return self._estimate(segment, fixed, self._booking(segment, fixed).reserves.ultimate)

    def run_off(self, route: Route, fixed: Fixed, start_under: Fixed) -> Estimate:
        """Of the accidents up to the opening date, as seen at the closing one."""
        segment = route.run_off
        booking = self._booking(segment, fixed)
        ultimate = booking.reserves.ultimate.copy()
        if not _is_open(route):
            return self._estimate(segment, fixed, ultimate)

        adjusted_by = booking.adjusted_by[-1]
        stated = booking.typed[-1]
        if np.isnan(stated) and not np.isnan(booking.held[-1]):
            start = self._booking(route.start, start_under)
            was_held = not np.isnan(start.held[-1])
            stated = start.held[-1] if was_held else start.reserves.ultimate[-1] - adjusted_by
        if np.isnan(stated):
            unadjusted = (booking.before_floor[-1] + booking.raised_to_floor[-1]) * route.share
        elif fixed.judgement.floor == "case_reserves" and "incurred" in segment.triangles:
            unadjusted = max(stated, segment.triangles["incurred"].latest[-1] * route.share)
        else:
            unadjusted = stated
        ultimate[-1] = unadjusted + adjusted_by
        return self._estimate(segment, fixed, ultimate)

    def for_new_accidents(self, route: Route, fixed: Fixed) -> Fixed:
        """The judgement for the route's end. An open origin's typed ultimate grows by what the methods add to it."""
        origin = route.run_off.origins[-1]
        row = route.end.origins.index(origin)
        later = fixed.with_more_origins(len(route.end.origins) - 1 - row)
        before = self._booking(route.run_off, fixed)
        typed = before.typed[-1]
        if np.isnan(typed) or not _is_open(route):
            return later

        added = self._booking(route.end, later).by_methods[row] - route.share * before.by_methods[-1]
        if np.isnan(added):
            months = min(route.start.accident_months + route.months, route.end.period_months)
            added = typed * (months / route.start.accident_months - 1)
        ultimates = {
            label: float(typed + added) if route.end.origin_named(label) == origin else ultimate
            for label, ultimate in later.judgement.ultimates.items()
        }
        return replace(later, judgement=later.judgement.model_copy(update={"ultimates": ultimates}))

    def _estimate(self, segment: Segment, fixed: Fixed, ultimate: Floats) -> Estimate:
        paid = segment.triangles["paid"].latest
        if self.treaties:
            basis = _with_held_ultimates(Basis.booked_for(segment, fixed.judgement, self.seed))
            net = net_of_reinsurance(basis, ultimate, self.treaties)
            paid = net.latest("paid")
            ultimate = net.ultimate
        return Estimate(ByOrigin.of(segment.origins, paid), ByOrigin.of(segment.origins, ultimate))

    def _booking(self, segment: Segment, fixed: Fixed) -> Booking:
        if (segment, fixed) not in self._bookings:
            self._bookings[segment, fixed] = self._book(segment, fixed)
        return self._bookings[segment, fixed]

    def _book(self, segment: Segment, fixed: Fixed) -> Booking:
        if "paid" not in segment.triangles:
            raise Refusal("its paid amounts at one of the two dates are not known")
        judgement = fixed.judgement
        if judgement.hold:  # any ultimates to be worked out are those of the keys as written, at their own date
            hold = _with_held_ultimates(Basis.booked_for(segment, fixed.written, self.seed)).judgement.hold
            judgement = judgement.model_copy(update={"hold": hold})
            if self.earns_evenly:
                segment = replace(segment, monthly_premium=None)
        return booking_of(segment, judgement, self.seed)


def _is_open(route: Route) -> bool:
    """Whether the newest origin at the opening date has had more accidents since."""
    return route.months > 0 and route.start.accident_months < route.start.period_months

"""The booked figure and its range, for one who is trying out a judgement and cannot wait for every method."""

from actuarial.reserving._basis import Basis
from actuarial.reserving._fitting import RANGE_METHODS, relied_on
from actuarial.reserving._judgement import Judgement
from actuarial.reserving._project import Projection, run_methods
from actuarial.reserving._segment import Segment


def project_booked(segment: Segment, judgement: Judgement, *, seed: int = 1) -> Projection:
    """As ``project``, with the same ``selected``, but with the results of only those methods that it rests on."""
    basis = Basis.booked_for(segment, judgement, seed)
    first_choices = {name for name in relied_on(basis) if name} | {pick.method for pick in basis.picks}
    projection = run_methods(segment, judgement, only=first_choices, seed=seed).with_selection()
    is_settled = projection.range_method in first_choices and not projection.skipped
    if projection.selected is None or (is_settled and projection.selected.one_year):
        return projection
    return run_methods(segment, judgement, only={*first_choices, *RANGE_METHODS}, seed=seed).with_selection()

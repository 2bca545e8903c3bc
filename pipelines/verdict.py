"""What `verify` prints: a few lines each for the seal, the exported files and the figures."""

from collections.abc import Sequence

from actuarial.text import counted, listing
from assets.audit.closing.differences import Differences, Gap, Tally
from assets.audit.closing.verify import Verdict
from pipelines.printing import say

MOST_LINES = 8  # in each list


def print_verdict(label: str, verdict: Verdict) -> None:
    if verdict.broken_seal:
        _print_faults("The seal is broken.", verdict.broken_seal)
    else:
        say("  The seal is whole." if verdict.is_sealed else "  There is no seal, since the quarter is open.")
    if verdict.altered_files:
        _print_faults("Exported files have been altered.", verdict.altered_files)
    else:
        say("  The exported files are as they were written.")
    if verdict.other_software:
        say(f"  It was run by other software: {', '.join(verdict.other_software)}.", "yellow")
    for name in verdict.left_to_the_seal:
        reason = "The earlier quarter that it starts from has been run again since the close."
        say(f"  {name} is checked against the seal, and not by recomputing. {reason}", "yellow")
    _print_figures(verdict)
    if verdict.fails:
        say(f"{label} does not verify.", "bold red")
    else:
        say(f"{label} verifies.", "bold")


def _print_figures(verdict: Verdict) -> None:
    steps = counted(verdict.steps, "step")
    rounded = sum(each.rounded.count for each in verdict.differences)
    reworded = sum(each.reworded for each in verdict.differences)
    if verdict.faults:
        _print_faults("Not everything follows from the stored inputs.", verdict.faults)
    if verdict.changes:
        changed = counted(sum(each.changed.count for each in verdict.changes), "difference")
        tables = listing(dict.fromkeys(each.name for each in verdict.changes), MOST_LINES)
        _print_faults(f"The results have changed: {steps} give {changed}, in {tables}.", _examples(verdict.changes))
        _print_largest([each.changed for each in verdict.changes])
        if rounded:
            say(f"  Rounding explains {counted(rounded, 'more difference')}.")
    elif rounded:
        say(f"  {steps} give the stored figures, but for rounding in {rounded:,} of them.")
        _print_largest([each.rounded for each in verdict.differences])
    elif verdict.steps:
        say(f"  {steps} give the stored figures to the last digit.")
    if verdict.reserve:
        reserve = verdict.reserve
        change = round(reserve.computed - reserve.stored, 2) + 0.0  # never a negative nil
        amounts = f"stored as {reserve.stored:,.2f}, and recomputed as {reserve.computed:,.2f}"
        say(f"  The booked reserve is {amounts}: a change of {change:,.2f}.")
    if reworded:
        say(f"  Only the wording differs in {counted(reworded, 'message')}.")


def _examples(changes: Sequence[Differences]) -> list[str]:
    """Those of the first tables, where a change enters."""
    return [sentence for each in changes for sentence in each.examples]


def _print_faults(heading: str, sentences: Sequence[str]) -> None:
    say(f"  {heading}", "red")
    for sentence in sentences[:MOST_LINES]:
        say(f"    {sentence}", "red")
    if len(sentences) > MOST_LINES:
        say(f"    And {len(sentences) - MOST_LINES:,} more.", "red")


def _print_largest(tallies: Sequence[Tally]) -> None:
    widest = max((gap for each in tallies for gap in each.by_amount), key=lambda gap: gap.absolute, default=None)
    if widest:
        size = f"{widest.absolute:,.2f}" if widest.absolute >= 0.01 else f"{widest.absolute:.2g}"
        say(f"    Largest difference: {size}, {_described(widest)}.")
    widest = max((gap for each in tallies for gap in each.by_proportion), key=lambda gap: gap.relative, default=None)
    if widest:
        is_small = widest.relative < 1e-4
        share = f"{1e6 * widest.relative:.2g} in a million" if is_small else f"{100 * widest.relative:.3g}%"
        say(f"    Largest in proportion: {share}, {_described(widest)}.")


def _described(gap: Gap) -> str:
    return f"from {gap.stored:,.12g} to {gap.computed:,.12g} in {gap.place}"

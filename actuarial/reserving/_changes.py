"""A change of judgement, key by key. The keys are changed one at a time, and the reserve is projected after each."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

from actuarial._common import Refusal
from actuarial.reserving._amounts import NIL
from actuarial.reserving._basis import Basis
from actuarial.reserving._judgement import Judgement, PatternJudgement
from actuarial.reserving._segment import BASES, Segment

Key = tuple[str, ...]  # a key, or a table and one of its keys; empty for the remainder
Values = dict[Key, Any]
Kind = Literal["changed", "moved", "hold_started", "hold_released", "remainder"]

GRAIN: tuple[Key, ...] = (("grain",), ("year_end",))
FIRST: tuple[Key, ...] = (("basis",), *GRAIN)
LAST: tuple[Key, ...] = (("selected",), ("hold",), ("ultimates",), ("floor",), ("adjustments",))
NOT_KEYS = {*BASES, *PatternJudgement.model_fields, "why", "since", "segments", "expenses"}  # or not plain ones


@dataclass(frozen=True, kw_only=True)
class JudgementChange:
    """What one key did to the reserve. A key has ``moved`` if it reads as before, but means other ages or origins."""

    key: str  # such as ``selected``, ``paid.tail`` or ``expected_claims.at_least_latest``; empty for the remainder
    kind: Kind
    before: Any  # None where it is not stated
    after: Any
    amount: Decimal
    why: str  # the reasons of the entries that were added or changed, or else that of the new judgement


class Changes:
    """The effects of the keys, gathered at each point of a route where the judgement changes."""

    def __init__(self, opening: Segment, closing: Segment, before: Judgement, after: Judgement) -> None:
        self._opening = opening
        self._closing = closing
        self._after = after
        self._old = _values(before)
        self._new = _values(after)
        self._on_new_basis = _values(before.model_copy(update={"basis": after.basis}))
        self._effects: dict[Key, Decimal] = {}
        self._carried_by: dict[Key, Key] = {}

    def walk(
        self,
        reserve_under: Callable[[Judgement, bool], Decimal],
        source: Judgement,
        target: Judgement,
        reserve: Decimal,
        regrained_from: Segment | None = None,
    ) -> None:
        """From ``source``, which gives this ``reserve``, to ``target``. ``reserve_under`` is told if the grain is new.

        A key that cannot be projected yet waits for the next. Those that cannot be changed alone are changed together.
        """
        values = _values(source)
        goal = _values(target)
        if regrained_from:
            values |= _grain(regrained_from)
            goal |= _grain(self._closing)
            self._old |= _grain(regrained_from)
            self._new |= _grain(self._closing)
        moves = self._moves(values, goal)
        while moves:
            together = [key for move in moves for key in move]
            for move in [*moves, together]:
                tried = values | {key: goal.get(key) for key in move}
                with suppress(Refusal):
                    found = reserve_under(_judgement(target, tried), all(tried.get(k) == goal.get(k) for k in GRAIN))
                    break
            else:
                return
            self._effects[move[0]] = self._effects.get(move[0], NIL) + found - reserve
            if move is together:
                self._carried_by |= {other[0]: move[0] for other in moves[1:]}
            moves = [other for other in moves if other[0] not in move]
            values = tried
            reserve = found

    def lines(self, total: Decimal) -> tuple[JudgementChange, ...]:
        """They add up to the ``total``. A key that was rewritten has a line even if it did nothing."""
        keys = [key for key in self._ordered(self._old, self._new) if self._effects.get(key) or self._is_shown(key)]
        lines = [self._line(key) for key in keys]
        remainder = total - self.explained
        if remainder:
            lines.append(JudgementChange(key="", kind="remainder", before=None, after=None, amount=remainder, why=""))
        return tuple(lines)

    @property
    def explained(self) -> Decimal:
        """The effect of all the keys that have been changed so far."""
        return sum(self._effects.values(), NIL)

    @property
    def is_rewritten(self) -> bool:
        """Whether any key reads otherwise than before."""
        return any(self._old.get(key) != self._new.get(key) for key in self._old | self._new)

    def _ordered(self, *tables: Values) -> list[Key]:
        """A hold is released first, so that the other keys show their effects."""
        first = [*FIRST] if self._new["hold",] else [("hold",), *FIRST]
        others = [key for table in tables for key in table if key not in LAST]
        return list(dict.fromkeys([*first, *others, *LAST]))

    def _moves(self, values: Values, goal: Values) -> list[list[Key]]:
        """A plain tail, say, goes with the booked basis, and is no change of its own."""
        keys = [key for key in self._ordered(values, goal) if values.get(key) != goal.get(key)]
        followers = [key for key in keys if self._follows_the_basis(key)] if ("basis",) in keys else []
        return [[key, *followers] if key == ("basis",) else [key] for key in keys if key not in followers]

    def _follows_the_basis(self, key: Key) -> bool:
        return key[0] in BASES and self._old[key] != self._on_new_basis[key] == self._new[key]

    def _is_shown(self, key: Key) -> bool:
        if key == ("hold",):
            return self._held_at(self._opening, self._old) != self._held_at(self._closing, self._new)
        if self._old.get(key) == self._new.get(key) or self._follows_the_basis(key):
            return False
        return key[0] not in BASES or key[0] in Basis.booked_for(self._closing, self._after).bases_in_use

    def _line(self, key: Key) -> JudgementChange:
        before = self._old.get(key)
        after = self._new.get(key)
        kind: Kind = "moved" if before == after else "changed"
        if key == ("hold",):
            before = self._held_at(self._opening, self._old)
            after = self._held_at(self._closing, self._new)
            kind = "moved" if before == after else "hold_started" if after else "hold_released"
        reasons = [] if kind == "moved" else list(filter(None, _reasons(before, after))) or [self._after.why]
        if key in self._carried_by:
            reasons.append(f"its effect is in the line of {'.'.join(self._carried_by[key])}")
        return JudgementChange(
            key=".".join(key),
            kind=kind,
            before=before,
            after=after,
            amount=self._effects.get(key, NIL),
            why="; ".join(dict.fromkeys(filter(None, reasons))),
        )

    @staticmethod
    def _held_at(segment: Segment, values: Values) -> str | None:
        hold = values["hold",]
        return hold.quarter if hold and hold.month < segment.valued + segment.lag else None


def _values(judgement: Judgement) -> Values:
    """Every key: those of each basis's pattern, the plain ones, and the methods' options."""
    values: Values = {}
    for name in BASES:
        values |= {(name, key): value for key, value in judgement.for_basis(name, name == judgement.basis)}
    values |= {(key,): getattr(judgement, key) for key in type(judgement).model_fields if key not in NOT_KEYS}
    for table, options in (judgement.model_extra or {}).items():
        values |= {(table, key): value for key, value in dict(options).items()}
    return values


def _judgement(like: Judgement, values: Values) -> Judgement:
    plain = {key[0]: value for key, value in values.items() if len(key) == 1 and key[0] in type(like).model_fields}
    tables: dict[str, Any] = {name: {} for name in like.model_extra or {}}
    for (table, *within), value in values.items():
        if within and (value is not None or table in BASES):
            tables.setdefault(table, {})[within[0]] = value
    patterns = {name: PatternJudgement.model_construct(**tables[name]) for name in BASES}
    return like.model_copy(update=plain | tables | patterns)


def _grain(segment: Segment) -> Values:
    return {("grain",): "year" if segment.period_months == 12 else "quarter", ("year_end",): segment.book_year_end}


def _reasons(before: Any, after: Any) -> Iterator[str]:
    """Of the entries that are new in a list, such as adjustments or exclusions."""
    if isinstance(after, Sequence) and not isinstance(after, str | Mapping):
        for entry in after:
            if entry not in (before or []) and hasattr(entry, "why"):
                yield entry.why

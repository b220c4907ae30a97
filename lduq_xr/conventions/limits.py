"""The limits on size. They are far above real use, and turn a slip of the keyboard into a quick refusal."""

from lduq_xr.conventions.errors import InputError, whole_number

LIMITS = {
    "files": 200_000,
    "nodes along an axis": 1_000_000,
    "members": 100_000,
    "seeds": 4_000_000_000,
    "maps in one call": 10_000,
    "steps along a path": 10_000_000,
}


def member_count(members: object) -> int:
    """Return the argument `members`, checked."""
    count = whole_number("members", members, minimum=1)
    require_within("members", count, "Fifty are enough for most maps.")
    return count


def require_within(what: str, count: float, remedy: str = "Split the work into parts.") -> None:
    """Refuse a `count` of `what` that is above its limit."""
    if count > LIMITS[what]:
        raise InputError(f"This would take {count:,.0f} {what}, and the limit is {LIMITS[what]:,}. {remedy}")

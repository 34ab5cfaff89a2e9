"""Numbers and lists as they stand in a sentence or a table."""

from collections.abc import Iterable

from hres_opt.scoring.gaps import GapRange


def percent(share: float) -> str:
    """Only a true zero reads as 0%."""
    if share == 0:
        return "0%"
    if abs(share) < 0.000005:
        return "<0.001%"
    decimals = 3 if abs(share) < 0.0001 else 2 if abs(share) < 0.1 else 1 if abs(share) < 10 else 0
    return f"{share * 100:,.{decimals}f}%"


def gap_text(gap: float | None, gap_range: GapRange | None) -> str:
    """A gap, or its range while the optimum is only bounded."""
    if gap is not None:
        return percent(gap)
    if gap_range is None:
        return "failed"
    low, high = gap_range
    if low is None:
        return "unknown"
    if high is None:
        return f"{percent(low)} or more"
    return f"{percent(low).removesuffix('%')}-{percent(high)}"


def money(amount: float, currency: str) -> str:
    return f"{amount:,.{0 if abs(amount) >= 1000 else 2 if abs(amount) >= 10 else 4}f} {currency}"


def listed(names: Iterable[str], most: int = 20) -> str:
    """a, b and c."""
    words = list(names)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

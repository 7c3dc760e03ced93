"""What a column's heading says: the quantity, and its unit."""

import re
from functools import lru_cache

LONGEST = 80  # characters; a longer cell is a remark

# A heading is the first quantity that it matches. Of two columns with one quantity, the one matched first is used.
_PATTERNS = (
    ("other", r"\b(amp|ampl|amplitude|err|error|sigma|std|uncertainty|confidence|thickness|isochron|delta)\b"),
    ("other", r"\b1 ?/ ?q\b|\binverse q\b|\bq ?\^? ?- ?1\b"),
    ("time", r"(twt|2 wtt|two.?way).*pick"),
    ("time", r"twt|\b2 wtt?\b|two.?way"),
    ("one-way time", r"\bowt|\b1 wtt?\b|one.?way"),
    ("time", r"time|zeit|temps|tiempo"),
    ("crossline", r"cross.?line|\bx.?line|\b(xl|crl|xln|cl)\b(?! \d\d)"),
    ("inline", r"(?<!trace )\bin.?line|\bi.?line|sub.?line|\b(il|inl|iln)\b"),
    ("x", r"\b(cdp|cmp|utm)?x\b|\bxcoord|\beast(ing)?\b"),
    ("y", r"\b(cdp|cmp|utm)?y\b|\bycoord|\bnorth(ing)?\b"),
    ("cdp", r"cdp|\bcmp|ensemble"),
    ("Q", r"\bq(int|eff|p)?\b|quality"),
    ("velocity", r"\bv.?rms|rms.?vel|\bv.?nmo|\bv.?stack|(stack\w*|nmo).?vel"),
    ("velocity", r"\bvel|\bv(int|avg|p)?\b|geschwindigkeit|vitesse"),
    ("trace", r"trace(?!s)|spur|traza|\b(tr|trc|tracl|tracr)\b"),
    ("shotpoint", r"shot.?point|\bsp\b"),
    ("shot", r"\b(shot|ffid|fldr)\b"),
    ("depth", r"\bmd(kb|rt)?\b|measured.depth"),
    ("depth", r"depth|\bdept\b|tiefe|profond|profund"),
    ("depth", r"\btvd(kb|rt)?\b"),
    ("depth", r"tvd.?ss|ss.?tvd|tvdmsl"),
    ("time", r"\btop|\b(t|tq)\b"),
    ("time", r"pick|horizon|floor|bottom|seabed|\bwb\b"),
    ("z", r"\bz\b"),
    ("line", r"\bline\b|\blinename\b"),
    ("time", r"(?<![/'])\b(s|ms)\b"),
)
_MATCHERS = [(name, re.compile(pattern)) for name, pattern in _PATTERNS]

_FOOT = 0.3048
_UNITS = {  # each with its value in s, m or m/s
    "time": {r"ms|msecs?|milliseconds?": 1e-3, r"us|μs|usecs?|microseconds?": 1e-6, r"ns|nanoseconds?": 1e-9,
             r"s|secs?|seconds?": 1.0},
    "depth": {r"ft|feet|foot|ftus": _FOOT, r"km": 1e3, r"m|met(er|re)s?": 1.0},
    "velocity": {r"(ft|feet) ?(/|per)? ?s(ec)?|fps": _FOOT, r"km ?/? ?s(ec)?": 1e3, r"m ?[/ ] ?s(ec)?|mps": 1.0},
}  # fmt: skip


def words(heading: str) -> str:
    """In lower case, with CDP_X, TraceNo and 2WTT taken apart."""
    return re.sub(r"_|(?<=[a-z]{2})(?=[A-Z])|(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)", " ", heading).lower()


@lru_cache(1024)
def ranked(heading: str) -> tuple[int, str | None]:
    """The quantity that a heading names, after its rank among the ways to name it."""
    if len(heading) <= LONGEST:
        text = words(heading)
        for rank, (name, matcher) in enumerate(_MATCHERS):
            if matcher.search(text):
                if name in ("time", "z", "depth"):  # the unit tells "Top (m)" from "Seabed depth (ms)"
                    name = "time" if unit(text, "time") and name != "z" else "depth" if unit(text, "depth") else name
                return rank, name
    return len(_MATCHERS), None


def quantity(heading: str) -> str | None:
    return ranked(heading)[1]


def unit(text: str, kind: str) -> float | None:
    """The unit of time, depth or velocity that the text names. That of a number, as in "4 ms", does not count."""
    text = words(re.sub(r"(?<![\w.])[\d.]+ ?[^\W\d]{1,5}\b(?<![Tt][Tt])", " ", text))
    if kind != "velocity":
        text = re.sub(r"\b(m|km|ft) ?/ ?s(ec)?\b", " ", text)
    for pattern, value in _UNITS.get(kind, {}).items():
        if re.search(rf"(?<!')\b({pattern})\b", text):
            return value
    return None

"""Which role a column's name points to.

A name fits a role only if every word of it belongs to that role. So `tx_date` is a transplant date, but
`prior_tx_date` is not, and neither is `cmv_status` an outcome.
"""

import re
from dataclasses import dataclass
from enum import IntEnum

from model_store.card import TimeUnit
from training.reading.values.vocabulary import plain_words

_LONGEST_NAME = 60


class Fit(IntEnum):
    NONE = 0
    VAGUE = 1  # such as `start_date` or `status`, which may as well be of something else
    PLAIN = 2


@dataclass(frozen=True)
class _Words:
    """Patterns for single words. A name needs a plain or a vague one, and may have fillers around it."""

    plain: str
    vague: str
    fillers: str

    def fit(self, name: str) -> Fit:
        squeezed = re.sub("[ ,]", "", plain_words(name))
        others = "|".join(filter(None, (self.plain, self.vague, self.fillers)))
        for words, fit in ((self.plain, Fit.PLAIN), (self.vague, Fit.VAGUE)):
            pattern = f"({others}){{0,4}}({words})({others}){{0,4}}"
            if words and len(squeezed) <= _LONGEST_NAME and re.fullmatch(pattern, squeezed):
                return fit
        return Fit.NONE


_DATE = "date|dt|day|of|on|at|the|patient"
_SPAN = "time|days|months|years|yrs|duration|length"
_SPAN_FILLERS = f"{_SPAN}|in|of|to|until|total|patient"
_FLAG = "flag|ind|indicator|yn|is|has|had|was|patient|status"
_TRANSPLANT = "transplant(ed|ation)?|[khl]?tx|txp|txed|trans|tpx"
_ORGAN = "kidney|renal|heart|liver|lung"
_DEATH = "death|died|dead|deceased|dod"
_FOLLOW_UP = "follow(ed)?up|fup?"

ROLE_WORDS = {
    "id": _Words("id|pid|mrn|usubjid", "patient|subject|person|pat|pt", "no|nr|number|code|study|record"),
    "listing_date": _Words(
        "(wait(ing)?)?list(ed|ing)?|wl|accept(ed|ance)?",
        "start|entry|init|index|regist(ered|ration)|enroll?(ed|ment)|baseline",
        f"{_DATE}|added|to",
    ),
    "transplant_date": _Words(_TRANSPLANT, "graft|surgery|operation", f"{_DATE}|{_ORGAN}"),
    "death_date": _Words(_DEATH, "", _DATE),
    "last_date": _Words(
        f"{_FOLLOW_UP}|lfu|last(seen|contact|known|alive)|^last(date|dt)?$",
        "end|exit|stop|censor(ed|ing)?|last|visit|seen|contact",
        f"{_DATE}|alive|known",
    ),
    "start": _Words("^t?start|^t0$", "^(begin|from)", f"{_SPAN_FILLERS}|date|dt|day"),
    "stop": _Words("^t?stop|^t1$", "^(t?end|to$)", f"{_SPAN_FILLERS}|date|dt|day"),
    "event": _Words(
        f"{_DEATH}|mortality|^event$",
        "status|stat|delta|outcome|event|vital|alive|living|surviv(al|ed|or)|cens(or|ored)?|cnsr|^os",
        f"{_FLAG}|{_FOLLOW_UP}|last|final|at",
    ),
    "transplanted": _Words(_TRANSPLANT, "", f"{_FLAG}|{_ORGAN}|received|got"),
    "wait": _Words(
        f"wait(ed|ing)?|({_SPAN})(to|until)?({_TRANSPLANT})|({_TRANSPLANT})({_SPAN})",
        f"({_SPAN})on(wait(ing)?)?list|^time1$",
        f"{_SPAN_FILLERS}|for|list",
    ),
    "time": _Words(
        f"{_FOLLOW_UP}|surv(ival)?|^os|^[sd]?time$|({_SPAN})(to)?(death|event)|(death|event)({_SPAN})",
        f"{_SPAN}|^t$",
        "in|of|total|patient|overall|observed",
    ),
    "entry": _Words("entry|lefttruncation", "", f"{_SPAN_FILLERS}|delayed"),
}

_BEFORE_LISTING = re.compile(r"\b(prior|previous|prev|pre|past|history|hx|baseline)|\bat (list|regist|entry)")
_AT_LISTING = re.compile(r"dialys|\bage\b|vintage|esrd|duration of|diabet|smok|educat|prothromb")
_AFTER_LISTING = re.compile(
    r"transpl|\b[khl]?tx|tx\b|graft|donor|\bdon\b|\bkd[pr]i\b|\bcold\b|\bcit\b|mismatch|reject|\bdgf\b"
    r"|induction|immunosup|\bpost(?! ?code|al|code)|\bafter\b|discharg|\blos\b|length of stay|relaps|recur"
    r"|death|\bdied|\bdead|deceas|\balive|surviv|mortal|\bcens(?!us)|\bcnsr|outcome|\bevent|remov|delist"
    r"|\bvisit ?([2-9]|1\d)"
    r"|\bstill\b|follow|\bfu\b|\blast\b|\blatest|\bfinal\b|\bcurrent(?! smok)|\bwait|^(fu|vital )?stat(us)?$"
)
_A_TIME = re.compile(r"time\b|\btime|days\b|\bdate\b|\bdt\b")
_IDENTIFIER = re.compile(r"^(obs|row|index|case|record|n|no|nr)$|\bname\b")


def unit_in(name: str) -> TimeUnit | None:
    words = plain_words(name)
    units: dict[TimeUnit, str] = {"days": r"days\b", "months": r"months\b", "years": r"(years|yrs)\b"}
    return next((unit for unit, pattern in units.items() if re.search(pattern, words)), None)


def is_no_covariate(name: str) -> bool:
    """Whether the name is plainly of an identifier, or of something that was not known at listing."""
    words = plain_words(name)
    if _IDENTIFIER.search(words) or ROLE_WORDS["id"].fit(name):
        return True
    if _BEFORE_LISTING.search(words):
        return False
    return bool(_AFTER_LISTING.search(words) or (_A_TIME.search(words) and not _AT_LISTING.search(words)))

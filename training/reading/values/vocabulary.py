"""What a column's name or a value's label says about death and about transplant.

These are clues, in English and the commoner European languages. Where they run out, the user is asked.
"""

import re
import unicodedata
from dataclasses import dataclass

_NEGATION = r"\b(no|not|non|never|un|without|nao|nicht|kein|sem|sin|sans) ?(yet |a |been )?"
_NOTHING = r"(?!)"  # matches no text
_LEGEND = re.compile(r"(?<![\w.])(\d) ?[=:] ?([^\W\d][^\d,;()/]*)")
_ANSWERS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "sim", "si", "ja", "oui", "tak", "checked"), True),
    **dict.fromkeys(
        ("0", "false", "f", "no", "n", "nao", "nein", "non", "nee", "nej", "nie", "unchecked"), False
    ),
    **dict.fromkeys(("event", "failure", "failed"), True),
    **dict.fromkeys(("no event", "no failure", "none"), False),
}


def plain_words(text: str) -> str:
    """Lower-case words without accents, a space apart. Punctuation that parts two phrases becomes a comma."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    letters = (letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    phrases = re.sub(r"[,;:=()/]| [-–] ", " , ", "".join(letters).casefold())
    words = " ".join(re.findall(r"[^\W_]+|,", phrases))
    return re.sub(r"\b(yes( ,| or)? no|no( ,| or)? yes)\b", "", words).strip(" ,")


def answer(text: str) -> bool | None:
    """Whether the text is a yes or a no."""
    return _ANSWERS.get(plain_words(text))


def legend(text: str) -> dict[str, str]:
    """The value labels in a heading such as "status (0=dead, 1=alive)"."""
    return {code: label.strip() for code, label in _LEGEND.findall(text)}


@dataclass(frozen=True)
class Wording:
    """Patterns, over `plain_words`, for a thing and for its opposite."""

    thing: str
    opposite: str

    def says(self, text: str) -> bool | None:
        """True for "Patient died", False for "Not dead" and "Alive", None for neither or both."""
        words = plain_words(text)
        verdicts = set()
        for pattern, meaning in ((self.thing, True), (self.opposite, False)):
            denial = rf"{_NEGATION}({pattern})|({pattern})\w* ?free\b"
            if re.search(denial, words):
                verdicts.add(not meaning)
            if re.search(pattern, re.sub(denial, "", words)):
                verdicts.add(meaning)
        return verdicts.pop() if len(verdicts) == 1 else None

    def denies(self, text: str) -> bool:
        """True for "Not dead" and "Death-free", but not for "Alive"."""
        return Wording(self.thing, _NOTHING).says(text) is False


_DEAD = (
    r"dead|death|\bdie[sd]?\b|died\b|deceas|expired|exitus|obito|muert[oae]|fallec|falec|\bdeces|\bdeced"
    r"|\bmort([aeos]|al\w*)?\b|(ver|ge)storben|\bto[dt]\b|overleden"
)
_ALIVE = (
    r"alive|living|\blive[sd]?\b|surviv(e|or|ing)|cens|cnsr|\bviv[oae]s?\b|vivant|vivente|\ben vie\b|sobreviv"
    r"|\bleb(t|end|en)\b|u?e?berleb|\bleven|\blost\b|ongoing"
)
DEATH = Wording(_DEAD, _ALIVE)
TRANSPLANT = Wording(
    r"tran?spl|\b[khl]?tx|tx\b|graft|greff|recipient", r"wait|control|dialysis|\bon (the )?list"
)
INACTIVITY = Wording(r"\binactiv|suspen|\bineligible|\bon hold", r"\bactive?\b|\beligible|\btransplantable")
REMOVAL = Wording(r"remov|delist|withdr", r"\bstill\b|\bon (the )?list|\bactive\b")

# An event is a death here, and a column named for survival or well-being may count either way.
_EVENT = Wording(
    rf"{_DEAD}|event|fail", rf"{_ALIVE}|surv|vital|\blife\b|\b(still|active|ok|well|healthy|success)\b"
)
_CENSORING = re.compile(r"cens|cnsr|alive|surviv(ed|or)", re.IGNORECASE)
_UNTREATED = re.compile(r"(still |is |on )*(wait(ing)?( ?list)?|list|controls?|dialysis)( only| group| arm)?")
_OUTCOME = re.compile(r"event|outcome|survival|(vital|fu|survival|patient)? ?stat(us)?")


def names_death(name: str) -> bool:
    """Whether a column of this name plainly says yes for a death."""
    return plain_words(name) == "event" or (DEATH.says(name) is True and not may_name_survival(name))


def may_name_survival(name: str) -> bool:
    """Whether a column of this name may well say yes for those who lived."""
    return bool(_CENSORING.search(name)) or _EVENT.denies(name) or _EVENT.says(name) is False


def may_name_outcome(name: str) -> bool:
    """Whether a column of this name may well say who died, whichever way round."""
    return DEATH.says(name) is not None or bool(_OUTCOME.fullmatch(plain_words(name)))


def names_no_transplant(name: str) -> bool:
    """Whether a column of this name says yes for those who had none."""
    return TRANSPLANT.denies(name) or bool(_UNTREATED.fullmatch(plain_words(name)))

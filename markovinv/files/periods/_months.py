"""The names of the months and the weekdays in many languages, from the CLDR by way of Babel."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import cache

from markovinv.files._words import plain_letters

# The commonest come first, for where two read a series equally well.
_LANGUAGES = (
    "en de fr es pt it nl sv da nb fi pl cs sk hu ro tr ru uk bg el hr sr_Latn sl et lv lt ca is "
    "id ms de_AT ar he"
)
_WORD = re.compile(r"[^\W\d_]{3,}")
_MOST_WORDS = 60  # more are names of items
_DIN_MARCH = {"mrz": 3}  # German spreadsheets still write it, but the CLDR has dropped it


def month_named(word: str) -> int | None:
    """`word` is English, in plain letters."""
    return _months("en").get(word.rstrip("."))


def in_english(labels: Iterable[str]) -> dict[str, str]:
    """The labels that name a month in another language, each with its English spelling.

    The language is the one that knows most of their words, for "lip" is July in Polish and June in
    Croatian. A lone word, such as SET in a product code, is no month unless it is in a full date.
    """
    texts = {label: plain_letters(label) for label in set(labels)}
    words = {label: found for label, text in texts.items() if (found := _WORD.findall(text))}
    shapes = {
        label: _WORD.sub("a", re.sub(r"\d+", "0", texts[label])).replace(".", "") for label in words
    }
    alike = Counter(shapes.values())
    dated = {label for label, shape in shapes.items() if shape.count("0") > 1}
    # Loading the other languages takes a quarter of a second, so first see that it may pay.
    likely = [label for label, shape in shapes.items() if alike[shape] > 1 or label in dated]
    likely = [label for label in likely if len(words[label]) <= 2]
    distinct = {word for label in likely for word in words[label]}
    is_prose = len(words) > max(_MOST_WORDS, 4 * len(likely))  # as the names of products are
    if is_prose or len(distinct) > _MOST_WORDS or all(map(month_named, distinct)):
        return {}
    months = max(map(_months, _LANGUAGES.split()), key=lambda one: len(one.keys() & distinct))
    is_sure = len({months[word] for word in distinct if word in months}) > 1
    english = {number: name for name, number in _months("en").items() if len(name) == 3}
    foreign = {word for word in months if not month_named(word)}
    return {
        label: _WORD.sub(lambda word: english.get(months.get(word[0], 0), word[0]), texts[label])
        for label, found in words.items()
        if (is_sure or label in dated) and not foreign.isdisjoint(found)
    }


@cache
def names_a_weekday(word: str) -> bool:
    """Or a half of the day, which Korean and Chinese put between the date and the time."""
    from babel.dates import get_day_names, get_period_names

    for language in (*_LANGUAGES.split(), "ja", "ko", "zh"):
        names = [
            *get_day_names("wide", locale=language).values(),
            *get_period_names(locale=language).values(),
        ]
        names += get_day_names("abbreviated", locale=language).values()
        if any(word in re.findall(r"[^\W\d]+", plain_letters(name)) for name in names):
            return True
    return False


@cache
def _months(language: str) -> dict[str, int]:
    """A name may be cut to three letters or more, while only one month begins so."""
    from babel.dates import get_month_names

    found: dict[str, set[int]] = {}
    whole: dict[str, int] = {}  # in Czech, the name of June begins that of July
    for width in ("wide", "abbreviated"):
        for context in ("format", "stand-alone"):
            for number, name in get_month_names(width, context, language).items():
                for word in _WORD.findall(plain_letters(name))[-1:]:
                    whole[word] = number
                    for length in range(3, len(word) + 1):
                        found.setdefault(word[:length], set()).add(number)
    months = {word: min(numbers) for word, numbers in found.items() if len(numbers) == 1} | whole
    return months | _DIN_MARCH if language.startswith("de") else months

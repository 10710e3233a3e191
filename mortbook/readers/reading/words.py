"""What column names, titles and labels of sex mean, in the languages of the main statistical offices."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

BIRTH = r"birth|born|birthdate|naissance|nacimiento|nascimento|nascita|geburt|urodzenia"
_YEAR_OF_BIRTH = (
    rf"\b({BIRTH}|yob|birthyear|cohorte?|coorte|kohorte|generation|generacion|jahrgang|geburtsjahr\w*|geboortejaar"
    r"|f[oø]dsels\w*|fodelse\w*)\b"
)
_DIMENSIONS = {
    "year": r"(calendar |cal |reference )?(years?|yr)|year of death|(time )?period|time|t|periodo|ano|anno"
    r"|annee|jahr|jaar|ar|aar|rok|vuosi|perioden|ref date|(reference )?date|stichtag",
    "age": r"(attained |single |(single|five|ten) year )?ages?( ?(groups?|band|class|interval|last birthday"
    r"|at (time of )?death|in years|years|start|grp|x))?|x|edad|alter|eta|idade|leeftijd|alder|wiek|ika|vek"
    r"|altersgruppen?|altersjahre?|grupo de edad|groupe d age",
    "sex": r"sex|gender|sexo|sexe|sesso|geschlecht|geslacht|kon|køn|kjønn|płec|sukupuoli|pohlavi|nem",
    "population": r"pop ?name|population (name|code)|(country|region|state|location|area)( ?(name|code))?"
    r"|cntry|geo|entity|pais|pays|land",
}
_SEXES = {
    "female": r"females?|wom[ae]n|mujer(es)?|femmes?|frauen|weiblich|femmine|vrouwen|kvinder|kvinnor"
    r"|kvinner|mulher(es)?|feminino|femenino|feminin|vrouw|frau|femmina|donne|kobiety|naiset|zeny"
    r"|femminile|vrouwelijk|kvinna|kvinde|kvinne|weibl|nainen|girls|женщины|女性?",
    "male": r"males?|m[ae]n|hombres?|varones|hommes?|manner|mannlich|maschi|mannen|mænd|menn|homens|homem"
    r"|masculino|masculin|varon|mann|maschio|uomini|mezczyzni|miehet|muzi"
    r"|maschile|mannelijk|mand|mannl|ferfi|boys|мужчины|男性?",
    "total": r"total|both( sexes)?|all( sexes| persons)?|persons|ambos( sexos| los sexos)?|ensemble"
    r"|insgesamt|totale|totaal",
}
# M is male in English and female in Spanish, so a letter means something only beside its partner.
_MALE_AND_FEMALE = ("mf", "mw", "mk", "mz", "hm", "hf", "hd")
_INITIALS = {"f": "female", "m": "male", "b": "total", "t": "total"}
_QUANTITIES = {
    "probabilities": r"n?q ?x ?t?|(death )?probabilit(y|ies)( death| dying)?|probdeath|riesgo muerte"
    r"|sterftekans(en)?|quotients? (de )?mortalite|sterbewahrscheinlichkeit",
    "rates": r"n?m ?x ?t?|(death ?|mortality ?)?rates?|tasas?( mortalidad)?|taux( mortalite)?|sterberate",
    "initial_exposure": r"initial (exposures?|exposed)( risk)?",
    "exposure": r"exposures?( risk)?|exposed( risk)?|expos?|e ?x ?[tc]?|etr|(person|life) ?years( lived)?"
    r"|pyrs|py|exposicion|exposition|medelfolkmangd",
    "headcount": r"pop|population|poblacion|popolazione|bevolkerung|bevolking|populacao|befolkning|folkmangd|einwohner",
    "deaths": r"deaths?|d ?x ?t?|dths?|died|defunciones|muertes|deces|decessi|obitos|sterbefalle|gestorbene"
    r"|todesfalle|overledenen|sterfte|morti|døde|doda|zgony",
}
# Letters that name a column, but mean nothing in a title.
_SYMBOLS = {"d": "deaths", "e": "exposure", "exp": "exposure", "m": "rates", "q": "probabilities"}
_PER = r"\b(?:per|por|pour|je) (1(?: ?0)+|thousand|mille|mil|cent)\b"
_THOUSANDS = r"\b(?:in )?(?:thousands|1? ?000 ?s)\b|\b(?:in|x) 1 ?000\b"
DATED = {"january": "1 January", "december": "31 December"}
"""The days whose counts are no exposure."""
_DAYS = {
    "january": r"0?1 ?(st |er |de )?(jan[a-z]*|enero|gennaio)|jan(uary)? ?0?1(st)?|0?1 0?1(?= \d{4}|$)|(?<=\d{4} )01 01"
    r"|(start|beginning) of (the )?year|jahresanfang|pjan",
    "december": r"31 ?(st |de )?(de[cz]|dic)[a-z]*|dec(ember)? ?31(st)?|31 12|12 31"
    r"|end of (the )?year|year ?end|jahresende|arets slut",
    "mid-year": r"0?1 ?(st |er |de )?(jul[a-z]*|juillet)|july? ?0?1(st)?|30 ?(th )?jun[a-z]*|june? ?30(th)?"
    r"|0?1 0?7|0?7 0?1|30 0?6|0?6 30|mid ?year",
}
_DAY = rf"\b((as )?(on|at|of|am|au|al|a|op|per) )?({'|'.join(_DAYS.values())})\b"
_FILLERS = (
    r"\b(number|num|no|n|of|to|at|de|the|total|counts?|central|observed|actual|crude|age specific|registered"
    r"|mean|average|gemiddelde|durchschnittliche|moyenne|resident|size|estimates?)\b"
)
_VALUE = r"(obs )?values?|valor|valeur|wert|total|counts?|number|n"
_PARTS_OF_TIME = (
    r"lexis|tri|trian\w+|\w*dreieck|driehoek|month|mois|mes|mese|monat|maand|quarter|trimestre|quartal|kwartaal"
    r"|week|semaine|semana|woche"
)
_TRIANGLES = r"(lower|upper|l|u|tl|tu|inferi\w+|superi\w+|unte\w+|obe\w+)( trian\w+)?$"
_CAUSES = r"caus[ae]s?|\w*ursache|\w*oorzaak|\w*[oa]rsa[gk]|icd ?\d*|cod|(place|manner) of death"
_AGE_BASES = {
    "december": r"ages? (reached|atteints?)|difference de millesimes?|geburtsjahr(es)?methode|(reached|attained"
    r"|alcanzada|cumplida|raggiunta|compiuta|atingida|bereikte?( leeftijd)?|erreichte?s?( alter)?|uppnadd( alder)?)"
    r" (during|in|en|durante|nell|no|im|under)( \w+){0,2} (year|ano|anno|jaar|\w*jahr|aret)"
    r"|im \w*jahr erreichte?s?|age (at|on) (the )?(end of (the )?year|31(st)? december)",
    "nearest birthday": r"nearest birthday|age nearest|nearest age",
    "next birthday": r"next birthday|age next",
    "last birthday": r"last birthday|revolus?|completed years|vollendete\w*",
}
HMD_TITLE = re.compile(
    r"(?:(.*?)\s*,\s*)?(deaths|exposure to risk|death rates|life tables?|population size)"
    r"\s*\((?:period|cohort|abridged|1-year|\dx\d)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Meaning:
    """What a piece of text says about the numbers that it heads."""

    quantity: str | None = None
    sex: str | None = None
    per: float | None = None
    in_thousands: bool = False
    counted: str | None = None
    """The day of a count: "january", "december" or "mid-year"."""
    is_symbol: bool = False
    """Whether the name is a mere letter or two, such as Ex, which other tables use for other things."""


def unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def plain_words(text: str) -> str:
    """Lower-case words without accents or punctuation."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).replace("‰", " per 1000")
    return " ".join(re.findall(r"[^\W_]+", unaccented(spaced.replace("%", " per 100"))))


def same(first: object, second: object) -> bool:
    """Whether two names differ at most in case, accents and spacing."""
    return unaccented(str(first)).split() == unaccented(str(second)).split()


def positions_of(name: object, names: Iterable[str]) -> list[int]:
    return [position for position, own in enumerate(names) if same(own, name)]


def dimension_of(name: str) -> str | None:
    """Which of year, age, sex and population a column's name stands for, if any."""
    if plain_words(name) == "t x":  # a life table's T(x) is no time
        return None
    words = plain_words(re.sub(r"\([^()]*\)|\[[^][]*\]", "", name))
    starts_with_age = re.match(rf"(erreichtes |bereikte |nearest )?({_DIMENSIONS['age']}) ", f"{words} ")
    return (
        "age" if starts_with_age and age_basis_in(name, is_heading=True) else meaning_in(_DIMENSIONS, words)
    )


def age_basis_in(text: str, is_heading: bool = False) -> str | None:
    """How a text says that ages are counted. In their own heading, a day of the year says so too."""
    words = plain_words(text)
    if is_heading and (day := day_in(words)) in DATED:
        return day
    return _mentioned(_AGE_BASES, words, tuple(_AGE_BASES))


def sex_in(text: str) -> str | None:
    """The one sex that a text speaks of."""
    is_total = re.search(
        r"\b(both sexes|ambos (los )?sexos|beide geschlechter|deux sexes)\b", plain_words(text)
    )
    return "total" if is_total else meaning_of_title(text).sex


def is_value(name: str) -> bool:
    """Whether a column's name says only that it holds the numbers."""
    return re.fullmatch(_VALUE, plain_words(name)) is not None


def sexes_of(labels: Iterable[str]) -> dict[str, str | None]:
    """The sex that each label stands for. Numbers, and letters that are no known pair, give None."""
    words = {label: plain_words(label) for label in labels}
    letters = {word for word in words.values() if len(word) == 1} - {"b", "t"}
    pairs = [pair for pair in _MALE_AND_FEMALE if set(pair) <= letters]
    initials = {"b": "total", "t": "total"}
    if len(pairs) == 1:
        initials |= dict(zip(pairs[0], ("male", "female"), strict=True))
    elif len(letters) == 1:
        initials |= _INITIALS | {"w": "female", "k": "female", "h": "male"}
    return {label: initials.get(word) or meaning_in(_SEXES, word) for label, word in words.items()}


def sexes_in_column(
    name: str, labels: Iterable[str], codes: Mapping[str, str] | None
) -> dict[str, str | None]:
    """As ``sexes_of``, given the name of the column and what the user says that its codes mean."""
    if codes:
        given = {plain_words(str(code)): sex for code, sex in codes.items()}
        return {
            label: given.get(plain_words(label)) or meaning_in(_SEXES, plain_words(label)) for label in labels
        }
    sexes = sexes_of(labels)
    others = {sex for label, sex in sexes.items() if plain_words(label) not in ("m", "")}
    # With no women beside it, M may be mujer: if the column is Spanish, or the men have another label.
    if "female" not in sexes.values() and (plain_words(name) == "sexo" or others & {None, "male"}):
        return {label: None if plain_words(label) == "m" else sex for label, sex in sexes.items()}
    return sexes


@lru_cache(1024)
def meaning_of_name(name: str) -> Meaning:
    """What a column's name says of its numbers.

    Every word must be known, so that 'expected deaths' and 'log rate' are not taken for the real thing.
    """
    words = plain_words(name)
    rest = re.sub(f"{_PER}( population| persons| people)?|{_THOUSANDS}|{_DAY}", " ", words)
    sex = _mentioned(_SEXES, words, ("female", "male")) or _mentioned(_SEXES, words, ("total",))
    rest = re.sub(rf"\b({'|'.join(_SEXES.values())})\b", " ", rest)
    rest = " ".join(re.sub(_FILLERS, " ", rest).split())
    if suffixed := re.fullmatch(r"(.+) ([fm])", rest):
        rest, sex = suffixed[1], _INITIALS[suffixed[2]]
    quantity = _quantity(rest)
    if rest and not quantity:
        return Meaning()
    return replace(_with_units(words, quantity, sex), is_symbol=0 < len(rest.replace(" ", "")) <= 2)


def _quantity(words: str) -> str | None:
    """The quantity that some words name. They may name it twice, as 'death rate mx' does."""
    halves = [(words[: gap.start()], words[gap.end() :]) for gap in re.finditer(" ", words)]
    for parts in [(words,), *halves]:
        found = {_SYMBOLS.get(part) or meaning_in(_QUANTITIES, part) for part in parts}
        if len(found) == 1 and None not in found:
            return found.pop()
    return None


def meaning_of_title(title: str) -> Meaning:
    """What a title, or the name of a sheet or a file, says without contradicting itself."""
    hmd = HMD_TITLE.match(title)
    words = plain_words(title[hmd.start(2) :] if hmd else title)
    sex = _mentioned(_SEXES, re.sub("isle of man|man years", "", words), ("female", "male"))
    if table := re.search(r"\b([fmb])ltper\b", words):
        sex = _INITIALS[table[1]]
    if hmd and hmd[2].lower() == "population size":
        return Meaning("headcount", counted="january")
    rest = re.sub(f"{_PER} population", "", words)
    found = [quantity for quantity, form in _QUANTITIES.items() if re.search(rf"\b({form})\b", rest)]
    # 'Death rates' are rates and 'initial exposure' is initial, but 'deaths and exposures' settles nothing.
    is_clear = len(found) == 1 or found[:1] in (["probabilities"], ["rates"], ["initial_exposure"])
    return _with_units(words, found[0] if is_clear else None, sex)


def country_in(title: str) -> str | None:
    """The population that a title in HMD's style names, even if a spreadsheet cut it after the comma."""
    match = HMD_TITLE.match(title) or re.fullmatch(r"([^\W\d][^\d,]*),", title)
    if not match or not match[1]:
        return None
    return re.sub(r"^The |\s*, Total (National )?Population$", "", match[1], flags=re.IGNORECASE)


def is_by_cohort(title: str) -> bool:
    forms = (
        r"cohort \d+x\d+|cohort (life tables?|death rates|mortality)|born in each year|[fmb]ltcoh"
        r"|c(mx|exposures) \dx\d+|generationensterbetafel"
        r"|(by|par|por|per|nach|naar)( \w+){0,3} (birth (cohort|year)|year of birth|cohorte?|generation|geburtsjahr\w*"
        r"|geboortejaar|(annee|ano|anno) d[ei] (naissance|nacimiento|nascita))"
    )
    return re.search(rf"\b({forms})\b", plain_words(title)) is not None


def is_year_of_birth(name: str) -> bool:
    words = plain_words(name)
    return re.search(_YEAR_OF_BIRTH, words) is not None and not re.search(
        r"(at|(country|place|region) of) birth", words
    )


def divides(name: str, labels: Iterable[str]) -> str | None:
    """What a column divides, if not people: the "time" that they live, or only their "deaths"."""
    if is_year_of_birth(name) or re.search(rf"\b({_PARTS_OF_TIME})\b", plain_words(name)):
        return "time"
    if all(re.match(_TRIANGLES, plain_words(label)) for label in labels):
        return "time"
    return "deaths" if re.search(rf"\b({_CAUSES})\b", plain_words(name)) else None


def is_life_table(names: Iterable[str]) -> bool:
    """Whether some of these columns follow a notional cohort: its survivors, or the years that they live."""
    return any(
        re.fullmatch(r"n? ?[lt] ?x|(number )?surviv\w+( to age x)?|superviv\w+", plain_words(name))
        for name in names
    )


def day_in(words: str) -> str | None:
    """The day of the year that some plain words name, if they name just one."""
    return _mentioned(_DAYS, words, tuple(_DAYS))


def without_day(words: str) -> str:
    return re.sub(rf"{_DAY}( de\b)?|\bt?00 00( 00)?$", "", words.replace("t00 ", " 00 ")).strip()


def _with_units(words: str, quantity: str | None, sex: str | None) -> Meaning:
    per = None
    if stated := re.search(_PER, words):
        base = stated[1].replace(" ", "")
        per = float(base) if base.isdigit() else 100.0 if base == "cent" else 1000.0
    quantity = "rates" if per and quantity == "deaths" else quantity
    return Meaning(quantity, sex, per, bool(re.search(_THOUSANDS, words)), day_in(words))


def meaning_in(forms: dict[str, str], words: str) -> str | None:
    return next((meaning for meaning, form in forms.items() if re.fullmatch(form, words)), None)


def _mentioned(forms: dict[str, str], words: str, among: tuple[str, ...]) -> str | None:
    found = [meaning for meaning in among if re.search(rf"\b({forms[meaning]})\b", words)]
    return found[0] if len(found) == 1 else None

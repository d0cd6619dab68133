"""What a column's name suggests. Each pattern is for its words, in lower case and between single spaces."""

import re

_UNITS = (
    "subject|subj|patient|participant|person|individual|respondent|volunteer|donor|student|pupil|employee"
    "|customer|user|animal|mouse|rat|chick|pig|cluster"
)

# What R and pandas call the row labels that they write.
ROW_LABELS = re.compile(r"row ?(names?|id)|unnamed 0")
IDENTIFIER = re.compile(
    r"(?!(treatment|trt|arm|condition|drug|diet) )"  # whose levels are what a study compares
    rf"((.* )?(id|uid|uuid|guid)|id \D.*|(study )?({_UNITS})( ?(id|no|nr|num|number|code|name))?"
    r"|((first|last|full|sur) ?)?name|e ?mail|seqn|mrn|u?subjid|p(a|t|at)id|id(code|num|no))"
)
# Such a name may also be a measurement's, as "price index" and "cell number" are.
SERIAL = re.compile(r"(.* )?(index|idx|row|obs|observation|case|record|sample|no|nr|num|number|serial|pid)")
# A time, a dose, or something else that may be set to 1, 2, 3 and so on.
QUANTITY = re.compile(
    r"(.* )?(t|time|day|doy|julian|date|year|yr|month|week|wk|hour|hr|minute|min|second|sec|quarter|season"
    r"|period|wave|visit|session|cycle|epoch|step|generation|trend|lag|duration|age|dose|dosage|conc"
    r"|concentration|mg|ml|amount|level|temp|temperature|pressure|depth|height|weight|length|size|distance"
    r"|dist|position|speed|rank|score|count)s?( .*)?"
)
# A column that is true where there was no event.
CENSORED = re.compile(
    r"(?!(not|non|un) )(.* )?((is|r|right)?cens(or\w*|r)?|cnsr|(is)?alive|survived|survivor)( .*)?"
)


def is_called(pattern: re.Pattern[str], name: object) -> bool:
    """Whether a name fits a pattern, however it joins its words.

    >>> [is_called(IDENTIFIER, name) for name in ["patientID", "Animal no.", "lipid", "cost_per_patient"]]
    [True, True, False, False]
    """
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+", str(name))
    return bool(pattern.fullmatch(" ".join(words).lower()))

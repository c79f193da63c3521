"""Options that are left out for what they say they do.

Trials cannot show that a limit or tolerance is harmless, since it may only bite on other instances. And what
sounds destructive, or reaches beyond this machine, is not even tried.
"""

import re

from aparamils.drafting.help.option import Option

# A reason, a pattern for the words of the name, and one for the description.
_RULES = [
    (reason, re.compile(name), re.compile(description, re.I))
    for reason, name, description in (
        (
            "may change or delete files",
            r"in ?place|overwrite|clobber|^(rm|remove|delete|purge|clean|force|keep|backup|recursive)$"
            r"|install",
            r"in.place|overwrit.{0,30}(file|exist|input|output)|\b(remove|delete|unlink|erase|purge|wipe"
            r"|empty|replace)s?\b.{0,25}"
            r"\b(files?|folders?|director(y|ies)|input|source|instance)\b",
        ),
        (
            "reaches beyond the run",
            r"\b(upload|download|server|serve|listen|daemon|port|host|url|remote|shell|exec|gui|interactive"
            r"|watch$|notify|e?mail|publish|push$|sync$|telemetry)\b",
            r"\b(upload|download|server|daemon|https?\b(?!:)|url|browser|shell|interactive|e-?mail"
            r"|process priority|network (access|connection))",
        ),
        (
            "gives up exactness or the standard format",
            r"non.?standard",
            r"(\bin|not |non-?)(compatible|compliant|conform\w+)\b[^.]{0,40}(bitstream|format|rfc|decoder)"
            r"|non-?standard (format|output|bitstream)|not be decodable",
        ),
        ("sets the seed", r"seed", r"\bseed\b"),
        (
            "sets threads",
            r"thread|parallel|\b(n?jobs|workers|^(n |num |max )?cores$|n?cpus|n?procs?|processes|gpus?)\b",
            r"\bthreads?\b|in parallel|\b(workers|processes|processors|cpu cores)\b",
        ),
        (
            "sets a limit",
            r"(?<!life)time|\bt?m?lim$(?<! lim)|\btlimit|seconds|deadline|^cutoff|rlimit|^limit$|budget"
            r"|\bmem ?(lim|max)"
            r"|memory|max ?mem|\b(cpu|solve) ?lim|^(n |num )?(iter(ation)?s|epochs|generations|steps"
            r"|trials|samples)$"
            r"|max(imum)? ?(iter|steps?$|flips|tries|confl|nodes|epoch|sol|saved|gen|eval)"
            r"|(iter(ation)?|node|conflict|decision|solution) ?lim",
            r"\b(stop|abort|terminate|quit|exit)s?\b.{0,30}\b(after|when|if|once|at)\b|gives? up"
            r"|time.?(limit|out)"
            r"|limit (on )?(the )?(\w+ ){0,2}(time|memory|conflicts|decisions)\b|(memory"
            r"|resource)( usage)? limit"
            r"|(decision|propagation) limit|max(imum|imal|\.)? (number of )?(iterations|nodes|solutions)",
        ),
        (
            "sets a tolerance, or gives up exactness",
            r"toleran|\b[ar]?tol\b|tol$|\beps|gap\b|precision|accura|approx|unsafe|unsound|\bmath\b|lossy",
            r"toleran|\bgap\b|accura|approximate (result|answer|solution)|unsafe|unsound|incomplete|lossy"
            r"|may (change|affect) the result|\btreat\b.{0,30}\bas\b|disregarding",
        ),
        (
            "switches a check or proof",
            r"(?<![a-z])check|check$(?<!rcheck)|verif|validat|proof|\b[dfl]rat\b|\bstrict$|sanit|\bcrc",
            r"checksum|integrity|\bverif(y|ies|ication)|\bproofs?\b(?! s)|sanity|\bvalidate",
        ),
        (
            "concerns only what is printed",
            r"^report|verb|quiet|silent|(?<![s])print(?!f)|\b(show|display|report|stats?|statistics|trace|warn\w*"
            r"|messages?)\b|profil"
            r"|^colou?rs?$|debug|dump|^progress$|\bs?log( ?level| ?file|ging)?$|help|\bversion$|^out"
            r"|\boutput|witness",
            r"^(do not |don't |also )?(print|show|display|dump|log|write|output|report|suppress)s?\b|verbos"
            r"|\bstatistics\b|progress (bar|report|counter)|\boutput (format|file)|\bdebugging\b",
        ),
        (
            "chooses the task or the input's format",
            r"\bpars(e|er|ing)\b|\binput\b|\benum\b|dry ?run|benchmark|^(test|list|lang(uage)?|format)$",
            r"^read\b.*\b(format|from)\b|input (format|file|language)|\bpars(e|er|ing)\b|\benum|\bmodels\b"
            r"|benchmark|^(perform |force )?decompress|^test\b|do not solve",
        ),
    )
]
_ALTERS_SOURCE = re.compile(
    r"crop|resiz|rescal|downs|resampl|resolution|^(frames|seek|skip|fps)\b|frame.?rate|number of frames to"
    r"|gr[ae]y|\bmono\b|discard|\bstrip|alpha|transparen|bit.?depth|colou?r.?space|\bcsp\b|denois"
    r"|noise reduction|interlac|\bhistogram|duplicat",
    re.I,
)
_NAMES_A_FILE = re.compile(r"file|path|\bdir|folder|url|command|cmd|output|input", re.I)


def reason_in_words(option: Option) -> str | None:
    name = re.sub(r"(?<=[a-z\d])(?=[A-Z][a-z])|[-_./]", " ", option.name).lower()
    first_sentence = re.split(r"(?<=[a-z)])\. ", option.description)[0]
    for position, (reason, in_name, in_description) in enumerate(_RULES):
        is_grave = position < 3
        if in_name.search(name) or in_description.search(option.description if is_grave else first_sentence):
            return reason
    if "enum" in option.choices:
        return _RULES[-1][0]
    if not option.choices and _NAMES_A_FILE.search(option.variable):
        return "names a file"
    return None


def alters_source(option: Option) -> bool:
    """An encoder measures its quality against the source as such an option has left it."""
    return _ALTERS_SOURCE.search(f"{option.name} {option.description}") is not None

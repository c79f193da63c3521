"""What to do about a failed run, judged by its kind, its output and the kind of target."""

import re
import signal

from aparamils.runs.records import Failure
from aparamils.scenario.model import RunSpec, Target
from aparamils.targets.judging import NOT_A_NUMBER
from aparamils.targets.program_runner import BUILD_FAILED
from aparamils.targets.results import BROKEN_CHECK, NO_ANSWER, REJECTED, UNEXPECTED

_BY_HAND = "Run that command in that folder to see all its output."
_UNKNOWN_OPTION = re.compile(
    r"(unknown|unrecogni[sz]ed|invalid|illegal|unexpected|unsupported|incorrect|no such|no match for|bad)"
    r" (\w+[ -]){0,2}(option|flag|argument|parameter|switch)s?\b(?! value)",
    re.IGNORECASE,
)
_REFUSED_VALUE = re.compile(
    r"invalid (\w+ ){0,2}(value|choice|literal|number)|illegal value|bad value|out of (range|bound)"
    r"|must be|too (large|small|big|high|low)|not (a valid|in (the )?range)|could not convert|outside"
    r"|expected .*(integer|number|value)",
    re.IGNORECASE,
)
_MISSING_FILE = re.compile(
    r"no such file|does not exist|(cannot|can't|can not|could not|unable to) (open|read|find)", re.I
)
_MISSING_SOFTWARE = re.compile(
    r"ModuleNotFoundError|error while loading shared libraries|: (command )?not found"
)
_COMPLAINT = re.compile(r"error|^usage|fatal|exception|invalid|fail|cannot|denied", re.IGNORECASE)
_SHELL_SYNTAX = re.compile(r"\|\|?|&&|;|<|[12&]?>>?(&[12])?")
_NUMBER = re.compile(r"(?<![\w.])[-+]?\d+\.?\d*(?:[eEdD][-+]?\d+)?")


def remedy(spec: RunSpec, failure: Failure) -> str:
    """One to three sentences."""
    target = spec.target
    if advice := _of_answer(spec, failure) or _of_surroundings(target, failure):
        return advice
    if target.function is not None:
        return _of_function(failure)
    if word := next(filter(_SHELL_SYNTAX.fullmatch, target.command), ""):
        return (
            f"The command is not given to a shell, so the program got {word} as an argument. Use "
            "target.stdin for input, and sh -c '...' for anything else."
        )
    return _of_complaint(target, failure) or (_of_wrapper if target.wrapper else _of_command)(target, failure)


def _of_answer(spec: RunSpec, failure: Failure) -> str:
    answer, kind = spec.answer, failure.kind
    if kind == BROKEN_CHECK:
        if "check_cutoff" in failure.detail:
            return "The check did not finish, so the answer is unverified. Raise answer.check_cutoff."
        return "The fault is in answer.check, not in the answer. Mend it; the same command then resumes."
    if kind == REJECTED:
        accepts = "exit with status 0" if answer and isinstance(answer.check, tuple) else "return True"
        return f"If the answer is right, mend answer.check: it must {accepts} to accept one."
    if kind == UNEXPECTED:
        if answer is None or answer.expected is None:
            return "If the answer is right, correct the SAT or UNSAT beside this instance in its list."
        return (
            "If the answer is right, correct answer.expected, or raise answer.tolerance for a near miss. "
            "Near zero, set answer.absolute_tolerance."
        )
    if kind != NO_ANSWER:
        return ""
    if spec.target.function is not None:
        return 'Return {"cost": ..., "answer": ...} from the function, or remove the [answer] table.'
    if answer and answer.pattern and "answer.pattern" in failure.detail:
        return _of_complaint(spec.target, failure) or _of_pattern("answer.pattern", answer.pattern, failure)
    return "Give the target the same path as answer.file, best in {scratch}, as in -o {scratch}/result.txt."


def _of_surroundings(target: Target, failure: Failure) -> str:
    kind = failure.kind
    if kind == "out of memory":
        return (
            "Raise target.memory, or narrow the parameters that ask for much."
            if target.memory
            else ("The machine ran out of memory. Use fewer workers, or set target.memory.")
        )
    if kind == "SIGKILL":
        return "It was killed, most often for lack of memory. Use fewer workers, or set target.memory."
    if kind == "its supervisor was killed":
        return "Something kills the target's parent process. Look for a kill in the target's scripts."
    if kind == "cannot read stdin":
        return "target.stdin must name a file, relative to the target's folder."
    if kind == BUILD_FAILED:
        if "build_cutoff" in failure.detail:
            return "Raise target.build_cutoff if the build needs that long."
        if "wrote nothing" in failure.detail:
            return "Have target.build put its product in that folder, as in -o {build}/prog."
        return "Mend target.build as its output says. If it rejects a value, take that out of [parameters]."
    if kind.startswith("cannot start"):
        if "{build}" in "".join((target.command or target.wrapper)[:1]):
            return (
                "target.build must write an executable file under the name that target.command starts with."
            )
        if "#!" in kind:
            return "Give the script a first line such as #!/bin/sh, and save it with Unix line ends."
        return "Make sure that the first word of the command names a program that can be executed."
    return ""


def _of_function(failure: Failure) -> str:
    if failure.kind in ("no cost", NOT_A_NUMBER, "negative run length"):
        return 'Have the function return a finite number, or a dictionary with one as "cost".'
    if failure.kind.startswith(("SIG", "exit status")):
        return (
            "The function ended its whole process, through os._exit or native code. Make that call yourself."
        )
    return "Make that call yourself to see the fault. If the values are to blame, narrow or forbid them."


def _of_complaint(target: Target, failure: Failure) -> str:
    """From what the program itself says is wrong."""
    output = failure.output
    if line := _line_with(_MISSING_SOFTWARE, output):
        return f"It misses a program or library ({line}). Install that, or set its path in target.env."
    if line := _line_with(_REFUSED_VALUE, output):
        whole = _of_fraction(line, failure)
        return f"It seems to reject a value ({line}). Narrow that parameter to what it accepts.{whole}"
    if line := _line_with(_UNKNOWN_OPTION, output):
        if target.wrapper:
            return f"It seems to reject an option ({line}). Check its name and target.wrapper_style."
        return (
            f"It seems to reject an option or its value ({line}). Check its name, its values and "
            f"target.param_format, which is {target.param_format!r}. A flag without a value needs `args`."
            + _of_fraction(line, failure)
        )
    if line := _line_with(_MISSING_FILE, output):
        return f"It seems to miss a file ({line}). Relative paths start in {target.directory}."
    return ""


def _of_wrapper(target: Target, failure: Failure) -> str:
    if failure.kind.startswith("wrapper reported"):
        return f"The wrapper itself calls this run a failure. {_BY_HAND}"
    if target.wrapper_style == "irace":
        return "A target runner must print the cost, then perhaps the time, and exit with status 0."
    return (
        "A wrapper must print `Result for ParamILS: STATUS, RUNTIME, RUNLENGTH, QUALITY, SEED`. "
        "If this is the solver itself, give it as target.command instead."
    )


def _of_command(target: Target, failure: Failure) -> str:
    kind = failure.kind
    if kind == "no success pattern":
        return _of_pattern("target.success_pattern", target.success_pattern or "", failure)
    if kind == "no cost":
        return _of_pattern("target.cost_pattern", target.cost_pattern or "", failure)
    if kind in (NOT_A_NUMBER, "negative run length"):
        if re.search(r"\d,\d", failure.detail):
            return 'A comma may mark thousands or a fraction. Ask for plain numbers: env = { LC_ALL = "C" }.'
        if re.search(r"(?i)'[-+]?(nan|inf)", failure.detail) or kind != NOT_A_NUMBER:
            return "The target found no valid cost with these values. Narrow or forbid them."
        return r"Put the group of target.cost_pattern around the number alone, as in 'cost: ([-+.\deE]+)'."
    code = failure.exit_status
    if not code.isdigit() or int(code) - 128 in (
        signal.SIGSEGV,
        signal.SIGABRT,
        signal.SIGILL,
        signal.SIGFPE,
    ):
        return f"The program itself crashed. If some values are to blame, narrow or forbid them. {_BY_HAND}"
    if int(code) in (10, 20, 30):
        codes = sorted({10, 20, int(code), *target.success_exit_codes} - {0})
        return f"Exit status {code} is a SAT solver's answer. Set target.success_exit_codes = {codes}."
    if code != "0" and (line := _line_with(_COMPLAINT, failure.output)):
        return f"It reports a fault ({line}).{_of_fraction(line, failure)} {_BY_HAND}"
    codes = sorted({int(code), *target.success_exit_codes})
    return f"If exit status {code} means that it did its job, set target.success_exit_codes = {codes}."


def _of_pattern(key: str, pattern: str, failure: Failure) -> str:
    output = failure.output
    if not output:
        return (
            f"It printed nothing for {key} to match. Remove an option that silences it, or prints to a file."
        )
    if re.search(pattern, output, re.IGNORECASE | re.MULTILINE):
        return f"{key} matches the output only in another letter case. Correct it, or begin it with (?i)."
    if re.search(pattern.replace(" ", r"\s*"), output, re.MULTILINE):
        return rf"{key} differs from the output in its blanks. Write \s+ for any number of them."
    literal = re.split(r"\\|\([\[.?]", pattern.lstrip("^"))[0].rstrip("( ")
    if re.search(r"[()\[\]*+?|]", literal) and literal in output:
        return f"{key} is a regular expression. Put a backslash before each ( ) [ ] * + ? | in {literal!r}."
    advice = f"Make {key}, a regular expression, match what it prints."
    # A line that shares a word with the pattern is most likely the one that was meant.
    words = re.findall(r"(?<!\\)[a-z]{3,}", pattern.lower())
    lines = [(line, found[-1]) for line in output.splitlines() if (found := list(_NUMBER.finditer(line)))]
    if key == "target.success_pattern" or not lines:
        return advice
    line, number = max(reversed(lines), key=lambda each: any(word in each[0].lower() for word in words))
    label = re.split(r"[\d']", line[: number.start()])[-1].split()[-3:]
    guess = r"\s+".join(map(re.escape, label)) + r"\s*(\S+)"
    return f"{advice} For the line {line.strip()[:80]!r}, that is '{guess}'." if label else advice


def _of_fraction(line: str, failure: Failure) -> str:
    """A range is real unless it says otherwise, which is easily forgotten."""
    is_quoted = any(number in failure.command for number in re.findall(r"\d+\.\d+", line))
    return " If it wants a whole number, give the range integer = true." if is_quoted else ""


def _line_with(sign: re.Pattern[str], output: str) -> str:
    """The last line that has it, quoted."""
    return next((repr(line.strip()[:120]) for line in reversed(output.splitlines()) if sign.search(line)), "")

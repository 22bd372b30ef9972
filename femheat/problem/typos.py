"""What to type, where a case file is not TOML or does not say what was meant."""

import re

from femheat.errors import InputError, shorten

_VALUE = r"(?<=[=\[,])\s*"  # where a value starts
_END = r"(?=\s*(?:[,\]}#]|$))"
_ESCAPES = {"\t": "t", "\n": "n", "\r": "r", "\b": "b", "\f": "f", "\x1b": "e"}


def toml_remedy(text: str, message: str) -> str:
    found = re.search(r"line (\d+)", message)
    lines = text.rstrip("\n").split("\n")
    line = lines[min(int(found[1]), len(lines)) - 1].strip() if found else lines[-1].strip()
    hint = _hint(line[:500])
    if not (line and (found or hint)):
        return "Check for an unclosed bracket or quote."
    return f"The line is {shorten(line)}. {hint or 'Correct that line.'}"


def _hint(line: str) -> str | None:
    if re.search(r"[\u00a0\u202f]", line):
        return "It has a no-break space: type the spaces again."
    if re.search(r"[“”‘’„]", line):
        return 'Use straight quotes: ".'
    if path := re.search(r'"([^"]*\\[^"]*)"', line):
        return f'Write a path with /, as "{path[1].replace(chr(92), "/")}", or put it in single quotes.'
    if re.search(r"""^\[*[^=#"']*([^\x00-\x7f]|\w \w)""", line):
        return 'Put a name with spaces or accents in quotes: [regions."béton"].'
    return _hint_for_value(
        re.sub(r""""[^"]*"|'[^']*'|#.*""", '""', line).removesuffix(' ""') if "=" in line else f",{line}"
    )


def _hint_for_value(line: str) -> str | None:
    """The line has had its strings emptied."""
    if number := re.search(rf"{_VALUE}([-+]?)(\.\d+(?:[eE][-+]?\d+)?){_END}", line):
        return f"A number needs a digit before its point: write {number[1]}0{number[2]}."
    if number := re.search(rf"{_VALUE}([-+]?\d+\.)([eE][-+]?\d+)?{_END}", line):
        return f"A number needs a digit after its point: write {number[1]}0{number[2] or ''}."
    if number := re.search(r"=\s*([-+]?\d+),(\d+)", line):
        return f"Write decimals with a point, not a comma: {number[1]}.{number[2]}."
    if number := re.search(rf"{_VALUE}0+(\d[\d.]*){_END}", line):
        return f"A number has no leading zero: write {number[1]}."
    for value in re.finditer(rf"{_VALUE}([^\s=,\[\]{{}}\"](?:[^=,\[\]{{}}\"(]|\([^()]*\))*?){_END}", line):
        words = value[1].replace("\\", "/")
        if words.casefold() in ("true", "false") and words not in ("true", "false"):
            return f"Write {words.casefold()} in small letters."
        if not re.fullmatch(r"[-+]?([\d_.]+([eE][-+]?\d+)?|inf|nan)|true|false", words):
            has_unit = re.match(r"[-+]?[\d.]+([eE][-+]?\d+)?\s*([^\W\d_]|[°%])", words)
            what = "a number with a unit" if has_unit else "a word, a path or a formula"
            return f'Put {what} in quotes: "{words}".'
    return None


def check_path(path: str, key: str) -> None:
    r"""In double quotes, "data\table.csv" holds a tab."""
    if any(character in path for character in _ESCAPES):
        meant = "".join(f"/{_ESCAPES[character]}" if character in _ESCAPES else character for character in path)
        cause = f"in double quotes, a backslash makes a control character of the path {shorten(path)}"
        raise InputError(key, cause, f'Write it with /, as "{meant}", or put it in single quotes.')

"""What a parser's values do not show of a TOML text: its comments, and how long its keys are."""

import re

# A string counts even if it is never closed, so that no text is searched twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\[^\n])*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)


def comments_by_line(text: str) -> dict[int, str]:
    """Lines count from zero."""
    comments, line, counted_to = {}, 0, 0
    for found in _STRING_OR_COMMENT.finditer(text):
        if found[0].startswith("#"):
            line, counted_to = line + text.count("\n", counted_to, found.start()), found.start()
            comments[line] = found[0]
    return comments


def most_key_parts(text: str) -> int:
    """The parts of the longest dotted key. A number's point may count as one more."""
    return 1 + max(run.count(".") for run in re.split(r"[\n=,]", _STRING_OR_COMMENT.sub("", text)))

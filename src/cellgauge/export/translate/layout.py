"""Comments and long lines, as a person would set them."""

from __future__ import annotations

import re
import textwrap
import unicodedata

WIDTH, INDENT = 100, "    "
_SIGNS = str.maketrans({"−": "-", "·": "*", "×": "*", "Σ": "sum ", "²": "^2", "°": "deg", "µ": "u"})
# Where a line may end, from the best to the worst.
_BREAKS = (", ", " ? ", " : ", " || ", " && ", " = ", " < ", " > ", " + ", " - ", " * ", " / ")


def comment(text: str, indent: str = "") -> str:
    """In ASCII, and ended by a newline unless it is empty."""
    plain = unicodedata.normalize("NFKD", text.translate(_SIGNS)).encode("ascii", "ignore").decode()
    paragraphs = (" ".join(part.split()) for part in plain.replace("*/", "* /").split("\n\n"))
    wrapped_text = "\n\n".join(textwrap.fill(part, WIDTH - len(indent) - 6) for part in paragraphs)
    lines = f"{indent}/* " + wrapped_text.replace("\n", f"\n{indent} * ") + " */\n"
    return re.sub(" +\n", "\n", lines) if text else ""


def wrapped(line: str, indent: str = "") -> str:
    """Broken in the outermost brackets that have room, and ended by a newline."""
    line, rest_indent, done = indent + line, indent + 2 * INDENT, ""
    while len(line) > WIDTH:
        places = [
            (line.count("(", 0, at) - line.count(")", 0, at), rank, -at - len(sign))
            for rank, sign in enumerate(_BREAKS)
            for at in range(len(rest_indent) + WIDTH // 4, WIDTH - len(sign))
            if line.startswith(sign, at)
        ]
        if not places:
            break
        end = -min(places)[2]
        done, line = f"{done}{line[:end].rstrip()}\n", rest_indent + line[end:]
    return f"{done}{line}\n"

"""Parses TOML and JSON, forgiving what an editor did unseen, and explains the mistakes that people make in them."""

import json
import re
import tomllib
from typing import Any

from seqopt_client.files.text_files import UNKNOWN, UNKNOWN_REASON
from seqopt_client.problem.outline import TOKEN

_LONGEST_QUOTE = 100
_BACKSLASH = (r'"[^"]*\\[^"\\]', "Write a path with / instead of \\.")
_DECIMAL_COMMA = (
    r"[=:]\s*-?\d+,\d|\d,0\d|[=:\[,]\s*-?\d+\.\d{3}\.\d",
    "Write numbers with a decimal point, and no thousands separator.",
)
_CAPITAL_TRUTH = (r"[=:]\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case.")
_TOML_HINTS = (
    (UNKNOWN, UNKNOWN_REASON),
    _BACKSLASH,
    _DECIMAL_COMMA,
    _CAPITAL_TRUTH,
    (r"=\s*-?(\.\d|\d+\.(?!\d))", "A decimal point needs a digit on each side, as in 0.5 or 2.0."),
    (r"^\s*(;|//)", "A comment begins with #."),
    (r"(^|[{,])\s*[\w\"']+\s*:", "Write key = value, with an equals sign."),
    (r"^\s*\w+( +\w+)+\s*=", "A name with a space needs quotes."),
    (r"\{[^}]*$|,\s*\}", "A table in braces stays on one line, with no comma after its last entry."),
    (r"^[^\"']*[=\[]\s*(?!true|false)[^\W\d]", "Text and expressions need quotes."),
    (r"^\s*\"[^\"]*\",?\s*$", "Is a comma missing after the entry before?"),
)
_JSON_HINTS = (
    _BACKSLASH,
    _DECIMAL_COMMA,
    _CAPITAL_TRUTH,
    (r"(^|\s)(//|/\*|#)", "JSON has no comments. A TOML file may have them."),
    (r"^\s*[\]}]|,\s*[\]}]", "JSON allows no comma after the last entry."),
    (r"(^|[{,])\s*('|\w+\s*:)", "JSON needs double quotes around keys and text."),
)


class BadSyntaxError(Exception):
    """`line` is 0 if the parser did not say."""

    def __init__(self, reason: str, line: int) -> None:
        super().__init__(reason)
        self.line = line


def tidied(text: str) -> str:
    """With plain spaces and quotes outside text, and quotes around an accented key, which TOML demands."""

    def tidy(token: re.Match[str]) -> str:
        if token.lastgroup == "space":
            return " "
        if token.lastgroup == "curly":
            return json.dumps(token[0][1:-1], ensure_ascii=False)
        if token.lastgroup == "word" and not token[0].isascii():
            word = token[0].replace("−", "-")
            is_key = re.match(r"\s*[=.\]]", text[token.end() : token.end() + 200])
            return f'"{word}"' if is_key and not word.isascii() else word
        return token[0]

    return text if text.isascii() else TOKEN.sub(tidy, text)


def parse(text: str, *, as_json: bool) -> Any:
    try:
        return json.loads(text) if as_json else tomllib.loads(text)
    except json.JSONDecodeError as error:
        raise _explained(text, "JSON", error.msg.removesuffix(" at"), error.lineno) from None
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).rpartition(" (at ")
        line = re.match(r"line (\d+)", place)
        raise _explained(text, "TOML", cause, int(line[1]) if line else text.rstrip().count("\n") + 1) from None
    except RecursionError:
        raise BadSyntaxError("The file is nested too deep.", 0) from None
    except ValueError:
        raise BadSyntaxError("A number has too many digits.", 0) from None


def _explained(text: str, language: str, cause: str, line: int) -> BadSyntaxError:
    written = text.split("\n")[line - 1].strip()[:_LONGEST_QUOTE]
    hints = _TOML_HINTS if language == "TOML" else _JSON_HINTS
    hint = next((f" {advice}" for pattern, advice in hints if re.search(pattern, written)), "")
    quoted = f"\n    {written}" if written else ""
    return BadSyntaxError(f"This is not valid {language} ({cause[:200]}).{hint}{quoted}", line)

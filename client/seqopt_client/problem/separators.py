"""Numbers in a problem file that were probably written with a decimal comma or a thousands separator.

Such a file is often valid, and means something else: `[0,5, 1,25]` is four numbers, and `1.000` is one. Only the
spelling gives that away, so this reads the text and not the parsed values.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise

from seqopt_client.problem.outline import KeyPath, field_name

_COUNTS = (("budget",), ("seed",), ("simulator", "retries"))
_EXPRESSIONS = ("minimize", "maximize", "subject_to")
_BY_ELEMENT = tuple(("variables", key) for key in ("min", "max", "start"))
_LONGEST_QUOTE = 60

_THREE_DECIMALS = re.compile(r"(?<![\w.])\d+\.\d{3}(?![\w.])")
_ROUND_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d00")
_POINT_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?")
_COMMA_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?")
# Two whole arguments of min or max. In `max(0,5*x)` the comma is meant.
_SPLIT_ARGUMENT = re.compile(r"[(,]\s*(-?\d+,\d+)\s*(?=[,)])")
_LIST = re.compile(r"\[[^\[\]]*\]")


def separator_remarks(written: Mapping[KeyPath, str]) -> dict[str, str]:
    """A remark for each field in doubt. `written` has the text of each value in the file."""
    remarks: dict[KeyPath, str] = {}
    sizes = {
        path[1]: int(text)
        for path, text in written.items()
        if path[::2] == ("variables", "size") and re.fullmatch(r"[0-9]{1,9}", text)
    }
    for path, text in written.items():
        if _is_expression(path, text):
            remark = _in_expression(text, set(sizes.values()))
        elif (vector := _vector_of(path)) in sizes:
            remark = _split_vector(text, {sizes[vector]}, is_sized=True)
        else:
            remark = _split_list(text, of_variable=path[:1] == ("variables",)) if text.startswith("[") else ""
        if remark:
            remarks[path] = remark
    for path, numeral in _thousands_points(written):
        # A list gets one remark for all its entries.
        field = path[:-1] if isinstance(path[-1], int) and path[0] not in _EXPRESSIONS else path
        remarks.setdefault(
            field,
            f"{numeral} is read as {float(numeral):g}. "
            f"If the point separates thousands, write {numeral.replace('.', '')}.",
        )
    return {field_name(path): remark for path, remark in remarks.items()}


def _is_expression(path: KeyPath, text: str) -> bool:
    return bool(path) and path[0] in _EXPRESSIONS and text.startswith(("'", '"'))


def _in_expression(text: str, sizes: Collection[int]) -> str:
    if found := _SPLIT_ARGUMENT.search(_LIST.sub("[]", text)):
        return f"{found[1]} is read as two numbers. If that is a decimal comma, write a point."
    return next(filter(None, (_split_vector(each, sizes, is_sized=False) for each in _LIST.findall(text))), "")


def _vector_of(path: KeyPath) -> str | int:
    """The variable, if this is a key that may have a value for each of its elements."""
    is_own = (path[:1] == ("baseline",) and len(path) == 2) or (len(path) == 3 and path[::2] in _BY_ELEMENT)
    return path[1] if is_own else ""


def _split_vector(text: str, sizes: Collection[int], *, is_sized: bool) -> str:
    """A vector's numbers have no order to go by, but a length: it must be one of `sizes` if `is_sized`, or may be."""
    inside = text.strip("[], \n")
    parts = [part.strip() for part in inside.split(",")]
    if not text.startswith("[") or len(parts) in sizes or not all(map(_NUMBER.fullmatch, parts)):
        return ""
    entries = re.split(r"\s*,\s+|\s+,", inside)
    if len(entries) == 1 and len(parts) % 2 == 0 and (is_sized or parts[0] == "0") and len(parts) // 2 in sizes:
        entries = _in_pairs(parts)
    is_meant = len(entries) in sizes or not (is_sized or len(entries) == 1)
    return _remark(inside, entries, len(parts)) if is_meant else ""


def _in_pairs(parts: Sequence[str]) -> list[str]:
    return [f"{whole},{fraction}" for whole, fraction in zip(parts[::2], parts[1::2], strict=True)]


def _split_list(text: str, *, of_variable: bool) -> str:
    """People list numbers in order. So commas are in doubt where the order appears only once they join digits."""
    inside = text.strip("[], \n")
    entries = re.split(r"\s*,\s+|\s+,", inside)
    parts = [part.strip() for part in inside.split(",")]
    if not all(map(_NUMBER.fullmatch, parts)):
        return ""
    read = list(map(float, parts))
    if read in (sorted(read), sorted(read, reverse=True)) and not any(re.fullmatch(r"0\d+", part) for part in parts):
        return ""
    if of_variable and len(entries) == 1 and parts[0] == "0" and len(parts) % 2 == 0:
        # With no spaces to go by, as in [0,5,1,25].
        entries = _in_pairs(parts)
        likely = _rises(list(map(_meant, entries)))
    elif of_variable:
        likely = _rises(list(map(_meant, entries))) or all("," in each for each in entries)
    else:
        # A parameter's list may well be pairs, or the rows of a matrix.
        paired = all("," in each for each in entries) and "\n" not in inside and not set(read) <= {0, 1}
        likely = paired and (_rises(list(map(_meant, entries))) or any(each.startswith("0,") for each in entries))
    return _remark(inside, entries, len(parts)) if likely else ""


def _remark(inside: str, entries: Sequence[str], count: int) -> str:
    """On a list that is read as `count` numbers, if it can be meant as these `entries`."""
    if None in map(_meant, entries) or len(entries) == count:
        return ""
    is_grouped = all(_COMMA_THOUSANDS.fullmatch(each) for each in entries if "," in each)
    cause = "the commas within them separate thousands" if is_grouped else "those are decimal commas"
    mended = ", ".join(str(_mended(each, is_grouped)) for each in entries)
    return f"{_quoted(inside)} is read as {count} numbers. If {cause}, write {_quoted(mended)}."


def _mended(entry: str, is_grouped: bool) -> str | None:
    """An entry as one number in our spelling, or None if it cannot be one."""
    if "," not in entry:
        return entry
    if _COMMA_THOUSANDS.fullmatch(entry) and (is_grouped or not _DECIMAL_COMMA.fullmatch(entry)):
        return entry.replace(",", "")
    if _DECIMAL_COMMA.fullmatch(entry) or _POINT_THOUSANDS.fullmatch(entry):
        return entry.replace(".", "").replace(",", ".")
    return None


def _meant(entry: str) -> float | None:
    mended = _mended(entry, is_grouped=True)
    return None if mended is None else float(mended)


def _rises(numbers: Sequence[float | None]) -> bool:
    return all(one is not None and other is not None and one < other for one, other in pairwise(numbers))


def _thousands_points(written: Mapping[KeyPath, str]) -> Iterator[tuple[KeyPath, str]]:
    """A number such as 1.000 or 2.500, unless a neighbour such as 0.125 shows that three decimals are a habit."""
    neighbours: dict[KeyPath, list[tuple[KeyPath, str]]] = defaultdict(list)
    for path, text in written.items():
        if path in _COUNTS and _POINT_THOUSANDS.fullmatch(text) and _THREE_DECIMALS.fullmatch(text):
            yield path, text
        elif path and (_NUMBER.fullmatch(text) or _is_expression(path, text)):
            group = path[:2] if path[0] == "variables" else path if path[0] in _EXPRESSIONS else path[:-1]
            neighbours[group] += [(path, numeral) for numeral in _THREE_DECIMALS.findall(text)]
    for group, found in neighbours.items():
        if all(_ROUND_THOUSANDS.fullmatch(numeral) for _, numeral in found):
            yield from found
        elif group[:1] == ("variables",) and _in_order_as_thousands(written, found[0][0]):
            yield found[0]


def _in_order_as_thousands(written: Mapping[KeyPath, str], path: KeyPath) -> bool:
    """As with `values = [750, 1.250]`, or `min = 750, max = 1.250`, where `path` is one of the two."""
    keys: list[str | int] = ["min", "max"]
    if isinstance(path[-1], int):
        if _vector_of(path[:-1]):
            return False  # Its elements have no order.
        keys = list(range(written.get(path[:-1], "").count(",") + 1))
    texts = [text for key in keys if _NUMBER.fullmatch(text := written.get((*path[:-1], key), ""))]
    if not all(_POINT_THOUSANDS.fullmatch(text) or text.lstrip("+-").isdigit() for text in texts):
        return False
    return not _rises(list(map(float, texts))) and _rises([float(text.replace(".", "")) for text in texts])


def _quoted(entries: str) -> str:
    text = " ".join(entries.split())
    return f"[{text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE].rpartition(',')[0] + ', ...'}]"

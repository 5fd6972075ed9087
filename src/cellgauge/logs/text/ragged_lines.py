"""Lines with more or fewer fields than the others: which hold no sample, and which are damaged."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from statistics import median_low

from cellgauge.errors import InputError
from cellgauge.logs.findings import Findings
from cellgauge.logs.grid import is_mostly_values, is_value
from cellgauge.logs.text.dialect import Dialect


@dataclass(frozen=True)
class Shape:
    """What the lines under a header look like."""

    header_width: int
    usual_width: int
    """Not always the header's: some loggers end lines with a separator, or omit last columns."""
    usual_values: int
    indent: int
    """The header's empty first fields. Rows of an outer layer, a cycle or a step, start there."""

    def holds_no_sample(self, fields: Sequence[str]) -> bool:
        if self.indent and any(field.strip() for field in fields[: self.indent]):
            return True
        values = sum(map(is_value, fields))
        # A sample that lost one field still has all its values but one.
        is_sparse = values < self.usual_values - 1 and 2 * values <= self.usual_values
        return values == 0 or (is_sparse and not is_value(fields[0]))


def shape_of(head: Sequence[Sequence[str]], header_row: int) -> Shape:
    header = head[header_row]
    samples = [row for row in head[header_row + 1 :] if is_mostly_values(row)] or [header]
    indent = len(list(takewhile(lambda field: not field.strip(), header)))
    inner = [row for row in samples if not "".join(row[:indent]).strip()]
    # Where nearly every row fills those fields, they are a nameless index such as pandas writes.
    samples, indent = (inner, indent) if 4 * len(inner) > len(samples) else (samples, 0)
    counts = Counter(map(len, samples))
    usual = max(counts, key=lambda width: (counts[width], width == len(header), width))
    values = median_low(sum(map(is_value, row)) for row in samples)
    return Shape(len(header), usual, values, indent)


class LineFitter:
    """Brings the lines of a file, taken in order, to the header's width."""

    def __init__(self, shape: Shape, dialect: Dialect, findings: Findings) -> None:
        self._shape, self._dialect, self._findings = shape, dialect, findings
        self._broken: str | None = None
        self._has_doubted_width = False

    @property
    def is_after_short_line(self) -> bool:
        return self._broken is not None

    def fit(self, line: str, number: int) -> list[str]:
        fields, width = self._dialect.fields(line), self._shape.header_width
        is_usual = len(fields) == self._shape.usual_width and not any(fields[width:])
        is_plain = is_usual and '"' not in line and not self._broken
        if not is_plain and not self._shape.holds_no_sample(fields):
            self.expect_more_samples()
            self._broken = self._shortfall(fields, number)
            if self._broken:
                return [""] * width
            self._check_surplus(fields, number)
        return fields[:width] + [""] * (width - len(fields))

    def expect_more_samples(self) -> None:
        """A short line can be a cut-off end. Before more samples, its values may have shifted."""
        if self._broken:
            raise InputError(f"{self._broken}. Mend or remove that line.")

    def finish(self) -> None:
        if self._broken:
            self._findings.doubts.append(
                f"The file seems cut off: {self._broken}, and was left out."
            )

    def _shortfall(self, fields: Sequence[str], number: int) -> str | None:
        if any(field.lstrip().startswith('"') and field.count('"') == 1 for field in fields):
            return f'line {number}: a `"` is never closed'
        if len(fields) < (usual := self._shape.usual_width):
            return f"line {number} has {len(fields)} field(s) where others have {usual}"
        return None

    def _check_surplus(self, fields: Sequence[str], number: int) -> None:
        width, usual = self._shape.header_width, self._shape.usual_width
        if any(field.strip() for field in fields[width:]):
            raise InputError(
                f"line {number} has more fields than the header's {width}. Mend or remove that "
                "line. Numbers with decimal commas need `;` or tabs between them."
            )
        extra = [field for field in fields[usual:] if field.strip()]
        is_remark = bool(extra) and not any(map(is_value, extra))
        if len(fields) > usual and not is_remark and not self._has_doubted_width:
            self._has_doubted_width = True
            self._findings.doubts.append(
                f"Line {number} has {len(fields)} fields where most have {usual}. Such lines "
                "were read from the left: check that their values stand under the right headers."
            )

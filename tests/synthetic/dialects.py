"""The ways that people and spreadsheets save one table."""

from dataclasses import dataclass

from hypothesis import strategies as st


@dataclass(frozen=True)
class Dialect:
    encoding: str
    delimiter: str
    decimal_mark: str
    groups_thousands: bool
    line_end: str
    case: str
    padding: str
    quotes_all: bool
    title: tuple[str, ...]
    has_empty_rows: bool
    ends_last_line: bool

    def _cell(self, value):
        if isinstance(value, str):
            text = getattr(value, self.case)()
        else:
            text = f"{value:,}" if self.groups_thousands else str(value)
            text = text.translate(str.maketrans(".,", ",.")) if self.decimal_mark == "," else text
        return (
            f'"{text}"'
            if self.quotes_all or self.delimiter in text
            else f"{self.padding}{text}{self.padding}"
        )

    def saved(self, rows):
        """Return the bytes of a file with these rows of names and numbers."""
        lines = list(self.title)
        for index, row in enumerate(rows):
            lines.append(self.delimiter.join(map(self._cell, row)))
            if self.has_empty_rows and index % 7 == 0:
                lines += ["", self.delimiter * (len(row) - 1)]
        return (self.line_end.join(lines) + self.line_end * self.ends_last_line).encode(self.encoding)


DIALECTS = st.builds(
    Dialect,
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    delimiter=st.sampled_from(",;\t|"),
    decimal_mark=st.sampled_from(".,"),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    case=st.sampled_from(["strip", "upper", "lower"]),
    padding=st.sampled_from(["", " "]),
    title=st.sampled_from([(), ("Über den Pass",), ("# Drive 2, 5 March; dry", ""), ("Max RPM,6500",)]),
)

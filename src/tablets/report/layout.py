"""What goes on the page of answers, and what on the statistician's."""

from dataclasses import dataclass, replace
from typing import Self

from tablets.report.content import Figure, Section, Table, Text
from tablets.report.sections import QUESTIONS


@dataclass(frozen=True)
class Layout:
    """The sections of index.html, and those of appendix.html."""

    answers: list[Section]
    appendix: list[Section]

    @classmethod
    def of(cls, sections: list[Section]) -> Self:
        """Split each question in two, and drop whatever is empty."""
        answers = []
        appendix = []
        for section in sections:
            if section.name in QUESTIONS:
                answer, rest = _split(section)
                answers.append(answer)
                appendix.append(rest)
            else:
                appendix.append(section)
        return cls(*([own for own in page if own.blocks or own.findings] for page in (answers, appendix)))

    @property
    def numbers(self) -> dict[str, int]:
        """Number the figures, and the tables, through both pages. A table's number is also that of its sheet."""
        blocks = [block for section in (*self.answers, *self.appendix) for block in section.blocks]
        return {
            block.name: number
            for kind in (Figure, Table)
            for number, block in enumerate((block for block in blocks if isinstance(block, kind)), 1)
        }


def tables_of(sections: list[Section]) -> list[Table]:
    """List the tables of those sections."""
    return [block for section in sections for block in section.blocks if isinstance(block, Table)]


def figures_of(sections: list[Section]) -> list[Figure]:
    """List the figures of those sections."""
    return [block for section in sections for block in section.blocks if isinstance(block, Figure)]


def _split(section: Section) -> tuple[Section, Section]:
    """An answer keeps the text that leads up to its first figure or table, and every caution."""
    answer = replace(section, blocks=[])
    rest = replace(section, blocks=[], findings=[])
    first_figure = next(iter(figures_of([section])), None)
    is_at_the_start = True
    for block in section.blocks:
        if isinstance(block, Text):
            is_at_the_start &= block.kind != "heading"
            is_kept = is_at_the_start or block.kind == "caution"
        else:
            is_at_the_start = False
            is_kept = block is first_figure or (
                isinstance(block, Table) and block.name.startswith(QUESTIONS[section.name])
            )
        (answer if is_kept else rest).blocks.append(block)
    return answer, rest

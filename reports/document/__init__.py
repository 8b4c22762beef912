"""One document model, shown in the terminal, as HTML and as LaTeX.

report = Report("Title", "The finding.", [Table(...), Picture(...)], provenance(inputs))
print_report(report)        # or print_blocks([...]) for a part of it
folder.write_report(report) # see reports.output.ResultsFolder
"""

from reports.document.blocks import (
    Block,
    Bullets,
    Equation,
    Equations,
    Heading,
    Math,
    Note,
    Paragraph,
    Picture,
    Report,
    Table,
    Text,
)
from reports.document.numbers import number_text
from reports.document.terminal import print_blocks, print_report
from reports.document.versions import provenance

__all__ = [
    "Block",
    "Bullets",
    "Equation",
    "Equations",
    "Heading",
    "Math",
    "Note",
    "Paragraph",
    "Picture",
    "Report",
    "Table",
    "Text",
    "number_text",
    "print_blocks",
    "print_report",
    "provenance",
]

"""Values that a scenario takes from a table in another file."""

from epimpc.scenario.document import Document


def with_tables(document: Document) -> Document:
    return document

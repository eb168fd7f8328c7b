"""Read the VEX statements of `--vex`: OpenVEX or CycloneDX, in one file, a folder or an archive.

A file that cannot be read is an error, and is not just counted. It might have overridden a statement that suppresses.
"""

import re

from vulnspark.advisories.fleet.statement import OTHER_STATUSES, SUPPRESSING_STATUSES, Statement
from vulnspark.errors import InputError, suggest
from vulnspark.parsing.bundles import read_small_files
from vulnspark.parsing.files import input_files
from vulnspark.rundir.location import Location
from vulnspark.sources.sbom.contents import Sbom
from vulnspark.sources.sbom.documents import MalformedSbom, read_documents

# The path of a file that may hold statements. A hidden one does not.
_DOCUMENT_PATH = re.compile(r"(?i)(?!(?:.*/)?\.).*\.(?:jsonl?|xml|(?:open)?vex|cdx|att)(?:\.(?:gz|bz2|xz|zst|lz4))?")

_STATUSES = (*SUPPRESSING_STATUSES, *OTHER_STATUSES)


def read_statements(location: Location) -> list[Statement]:
    """Return the statements in a file, folder or archive, or raise InputError."""
    files = input_files(location, encoding=None)
    statements: list[Statement] = []
    has_files = False
    for path, data in read_small_files(files, str(location), lambda path: bool(_DOCUMENT_PATH.fullmatch(path))):
        has_files = True
        statements += _statements_in(data, str(location) if path == location.name else f"{location}/{path}")
    if not has_files:
        raise InputError(f"{location} holds no JSON or XML file. Check --vex.")
    return statements


def _statements_in(data: bytes, label: str) -> list[Statement]:
    """Return the statements in one file. `label` is its path, for messages."""
    try:
        documents, _ = read_documents(data)
    except MalformedSbom as error:
        raise InputError(f"{label} cannot be read as VEX. {error.cause}", remedy="Fix it, or move it away.") from None
    if not documents:
        raise InputError(f"{label} is neither OpenVEX nor CycloneDX. Convert it to one of those, or move it away.")
    statements = [_standing_alone(statement, document) for document in documents for statement in document.statements]
    for statement in statements:
        if statement.status not in _STATUSES:
            raise InputError(
                f"{label} has the unknown status {statement.status!r}. {suggest(statement.status, _STATUSES)}"
            )
    return statements


def _standing_alone(statement: Statement, document: Sbom) -> Statement:
    """Return a statement with a product of its own, if it was about the application that its document describes."""
    if statement.product is not None or statement.serial_number:
        return statement
    application = document.components.get(document.root)
    if application and application.purl:
        return statement._replace(product=application.purl)
    if application:
        return statement._replace(serial_number=document.serial_number, root_name=str(application.name))
    return statement._replace(product=statement.subcomponent or "(no product)", subcomponent=None)

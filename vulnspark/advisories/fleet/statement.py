"""What a VEX statement is, whichever format it came from. VEX is short for Vulnerability Exploitability eXchange."""

import json
from typing import NamedTuple

SUPPRESSING_STATUSES = ("not_affected", "fixed", "false_positive", "resolved", "resolved_with_pedigree")
"""The statuses of OpenVEX and CycloneDX which say that a product does not have the flaw."""

OTHER_STATUSES = ("affected", "under_investigation", "exploitable", "in_triage")
"""Their other statuses. These suppress nothing, but they override an earlier statement that did."""


class Statement(NamedTuple):
    """Says whether one product is affected by one vulnerability.

    Attributes:
        names: The id of the vulnerability, and any aliases.
        status: What is said of the product, in the words of the statement's format.
        justification: The reason that is given, if any.
        time: When it was said, as ISO text in UTC. It is empty if that is not known.
        product: The package URL of an application or of a component. Any other text names no product that we can
            find. None stands for the application that the last three fields name.
        subcomponent: The package URL of the one component of the product that it is about, if it is not about all.
        application: For a statement inside an SBOM, the name of that application. It holds for no other.
        serial_number: The serial number of the only SBOM for which it holds, if it names one.
        root_name: What the only applications for which it holds call themselves, if its document gives no more than
            that. It counts if no SBOM has the serial number.
    """

    names: tuple[str, ...]
    status: str
    justification: str | None = None
    time: str = ""
    product: str | None = None
    subcomponent: str | None = None
    application: str | None = None
    serial_number: str | None = None
    root_name: str | None = None

    @property
    def suppresses(self) -> bool:
        """Whether it says that the product does not have the flaw."""
        return self.status in SUPPRESSING_STATUSES


def statements_as_text(statements: list[Statement]) -> str:
    """Return statements as the JSON in which runs store them. Released runs hold it, so keys may only be added."""
    return json.dumps([statement._asdict() for statement in statements])


def statements_from_text(text: str) -> list[Statement]:
    """Return the statements that `statements_as_text` stored."""
    return [Statement(**fields | {"names": tuple(fields["names"])}) for fields in json.loads(text)]

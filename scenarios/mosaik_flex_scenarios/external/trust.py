"""External simulators run code, so a study starts them only if its caller trusts it."""

import json

from mosaik_flex import InputError
from mosaik_flex_scenarios.study.loading import StudyFile
from mosaik_flex_scenarios.study.schema import Study


class UntrustedError(InputError):
    pass


def require_trust(source: StudyFile, study: Study, place: str = "") -> None:
    """Refuse an untrusted study that has an external simulator, and show what it would start."""
    if source.trusted:
        return
    # As JSON, in which control characters cannot hide a part of a command from the reader.
    lines = [
        f"external: {json.dumps(name)} would start {json.dumps(table.get('starter'))}"
        for name, table in study.enabled("external").items()
    ]
    if lines:
        lines.append("If you trust the study to run that, add --trust, or trust=True in Python.")
        raise UntrustedError("\n".join(f"{place}: {line}" if place else line for line in lines))

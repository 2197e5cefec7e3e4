"""Checks SBOMs against CycloneDX's own schema, with CycloneDX's own library. Prints each fault."""
import pathlib
import sys

from cyclonedx.schema import SchemaVersion
from cyclonedx.validation.json import JsonStrictValidator

validator = JsonStrictValidator(SchemaVersion.V1_6)
for name in sys.argv[1:]:
    error = validator.validate_str(pathlib.Path(name).read_text())
    if error:
        print(f"{name}: {str(error)[:300]}")

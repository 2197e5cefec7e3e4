"""Checks YAML files against the schemas in a folder, with an independent validator. Prints each fault."""
import functools
import json
import pathlib
import sys

import jsonschema
import yaml


@functools.cache
def validator_of(kind):
    schema = json.loads(pathlib.Path(sys.argv[1], f"{kind}.json").read_text())
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


for name in sys.argv[2:]:
    path = pathlib.Path(name)
    kind = "resource" if path.parent.name == "resources" else path.stem
    for document in yaml.safe_load_all(path.read_text()):
        for error in validator_of(kind).iter_errors(document):
            print(f"{name}: {jsonschema.exceptions.best_match([error]).message[:200]}")

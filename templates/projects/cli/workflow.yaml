apiVersion: kdeps.io/v1
kind: Workflow

name: "PROJECT_NAME"
version: "1.0.0"
description: Labels the rows of a CSV file with a language model.

# Each entry is a subcommand of the packaged executable, and each input a flag or an argument.
entries:
  - name: classify
    description: Adds the sentiment of each row, and writes the rows to a report.
    target: summary
    inputs:
      - { name: file, type: file, required: true, positional: true, description: A CSV file with a header. }
      - { name: column, default: text, description: The column that the model reads. }
      - { name: out, type: path, default: report.csv, description: Where the report goes. }
      - { name: jobs, type: integer, default: 4, description: How many rows are asked about at once. }

# A mock stands in for the model, so these need none. A test's report goes to a temporary folder.
tests:
  - name: labels every row
    entry: classify
    inputs: { file: sample.csv }
    mock:
      label: '{"sentiment": "positive"}'
    assert:
      body:
        jsonPath:
          - { path: $.data.labelled, equals: 3 }
          - { path: $.data.failed, equals: 0 }

  - name: goes on after a row that fails
    entry: classify
    inputs: { file: sample.csv }
    mock:
      label:
        $each: ['{"sentiment": "positive"}', I would rather not say., '{"sentiment": "neutral"}']
    assert:
      body:
        jsonPath:
          - { path: $.data.labelled, equals: 2 }
          - { path: $.data.failed, equals: 1 }

  - name: fails if no row could be labelled
    entry: classify
    inputs: { file: sample.csv }
    mock:
      label: { $error: The model is down. }
    assert:
      status: 502
      body:
        contains: The model is down.

  - name: names a column that is missing
    entry: classify
    inputs:
      file: |
        id,comment
        1,Fine
    assert:
      status: 400
      body:
        contains: id, comment

apiVersion: kdeps.io/v1
kind: Workflow

name: "PROJECT_NAME"
version: "1.0.0"
description: Keeps notes in SQLite.

settings:
  apiServer:
    portNum: 16395
  sqlConnections:
    default:
      connection: sqlite3://./notes.sqlite
      migrations: ./migrations

# Each entry is a route, and also a subcommand of the executable.
entries:
  - name: list
    description: Lists the notes, newest first.
    route: GET /notes
    target: listNotes
    inputs:
      - { name: limit, type: integer, default: 20, description: The most notes to give. }
      - { name: before, type: integer, description: "For the next page, the last id of this one." }

  - name: create
    description: Adds a note.
    route: POST /notes
    target: createNote
    inputs:
      - &title { name: title, required: true, description: A few words. }
      - &text { name: text, default: "", description: The note itself. }

  - name: show
    description: Gives one note.
    route: GET /notes/:id
    target: showNote
    inputs:
      - &id { name: id, type: integer, required: true, positional: true, description: The note's id. }

  - name: update
    description: Replaces a note's title and text.
    route: PUT /notes/:id
    target: updateNote
    inputs: [*id, *title, { name: text, required: true, description: The new text. }]

  - name: delete
    description: Deletes a note, and gives what it held.
    route: DELETE /notes/:id
    target: deleteNote
    inputs: [*id]

resources:
  - actionId: listNotes
    validations:
      rules:
        - { field: limit, min: 1, max: 100 }
    sql:
      query: SELECT * FROM notes WHERE $2 IS NULL OR id < $2 ORDER BY id DESC LIMIT $1
      params: ["{{ get('limit') }}", "{{ get('before') }}"]
      format: rows

  - actionId: createNote
    validations: &validNote
      rules:
        - { field: title, minLength: 1, maxLength: 200 }
    sql:
      query: INSERT INTO notes (title, text) VALUES (?, ?) RETURNING *
      params: ["{{ inputs.title }}", "{{ inputs.text }}"]
      format: rows
    apiResponse:
      statusCode: 201
      headers:
        Location: "/notes/{{ first(get('_output')).id }}"
      response: "{{ first(get('_output')) }}"

  - actionId: showNote
    sql:
      query: SELECT * FROM notes WHERE id = ?
      params: ["{{ inputs.id }}"]
      format: rows
    # get('_output') is the query's rows.
    apiResponse: &noteOr404
      success: "{{ len(get('_output')) > 0 }}"
      statusCode: "{{ len(get('_output')) > 0 ? 200 : 404 }}"
      response: "{{ first(get('_output')) }}"
      error:
        code: NOT_FOUND
        message: "There is no note {{ inputs.id }}."

  - actionId: updateNote
    validations: *validNote
    sql:
      query: UPDATE notes SET title = ?, text = ? WHERE id = ? RETURNING *
      params: ["{{ inputs.title }}", "{{ inputs.text }}", "{{ inputs.id }}"]
      format: rows
    apiResponse: *noteOr404

  - actionId: deleteNote
    sql:
      query: DELETE FROM notes WHERE id = ? RETURNING *
      params: ["{{ inputs.id }}"]
      format: rows
    apiResponse: *noteOr404

# They run in order, against the folder's own database, where the first leaves its note. No note has the id 0.
tests:
  - name: adds a note
    request: { method: POST, path: /notes, body: { title: Buy tea } }
    assert:
      status: 201
      headers: { Location: /notes/ }

  - name: lists the newest note first
    request: { path: /notes }
    assert:
      body:
        jsonPath:
          - { path: "$.data[0].title", equals: Buy tea }

  - name: refuses a note without a title
    request: { method: POST, path: /notes, body: { text: Green. } }
    assert: { status: 400 }

  - name: shows no note that does not exist
    request: { path: /notes/0 }
    assert: &notFound
      status: 404
      body:
        jsonPath:
          - { path: $.error.code, equals: NOT_FOUND }

  - name: updates no note that does not exist
    request: { method: PUT, path: /notes/0, body: { title: Buy coffee, text: Two bags. } }
    assert: *notFound

  - name: deletes no note that does not exist
    request: { method: DELETE, path: /notes/0 }
    assert: *notFound

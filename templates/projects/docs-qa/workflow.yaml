apiVersion: kdeps.io/v1
kind: Workflow

name: "PROJECT_NAME"
version: "1.0.0"
description: Answers questions from a folder of documents, and cites them.

settings:
  apiServer:
    portNum: 16395
    ui: true # a page at /_ui
  agentSettings:
    # A variable of the same name overrides each of these. See .env.example.
    env:
      DOCS_PATH: docs
      CHAT_MODEL: "{{ env('OPENAI_API_KEY') != '' ? 'gpt-4o' : 'llama3.2' }}"
      EMBEDDING_BACKEND: ""
      EMBEDDING_BASE_URL: ""
      EMBEDDING_MODEL: ""

# Each entry is also a subcommand of the packaged executable.
entries:
  - name: ask
    description: Answers a question from the documents, and cites the file and the page.
    target: reply
    route: POST /ask
    tool: true # a tool, to MCP clients
    model: true # a model, to OpenAI's clients and on the page
    inputs:
      - { name: prompt, required: true, positional: true, description: The question. }

  - name: search
    description: Finds the passages that are nearest to a question, with no chat model.
    target: found
    route: POST /search
    tool: true
    inputs:
      - { name: prompt, required: true, positional: true, description: The question. }

  - name: sync
    description: Indexes the documents that are new or changed, and drops those that are gone.
    target: index
    route: POST /sync
    onStart: true

# A mock stands in for the chat model. The documents are really indexed, at the start.
tests:
  - name: cites the file and the page
    entry: ask
    inputs: { prompt: "When is the rent due?" }
    mock:
      passages:
        results:
          - { text: Pets are welcome., source: docs/rules.md }
          - { text: The rent is due on the first., source: docs/lease.pdf, page: 3 }
      answer: On the first of the month [2].
    assert:
      body:
        jsonPath:
          - path: $.data
            equals: "On the first of the month [2].\n\nSources:\n[2] docs/lease.pdf, page 3"

  - name: asks no model when nothing is found
    entry: ask
    inputs: { prompt: "When is the rent due?" }
    mock:
      passages: { results: [] }
      answer: { $error: The model must not be asked. }
    assert:
      body:
        contains: nothing

  # Change this one when you replace the sample document.
  - name: finds a passage of the handbook
    entry: search
    inputs: { prompt: "How many days of holiday do I get?" }
    assert:
      body:
        jsonPath:
          - { path: "$.data[0].source", equals: docs/handbook.md }
          - { path: "$.data[0].text", contains: 25 days }

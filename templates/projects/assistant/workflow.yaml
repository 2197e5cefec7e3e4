apiVersion: kdeps.io/v1
kind: Workflow

name: "PROJECT_NAME"
version: "1.0.0"
description: An assistant that can do arithmetic.

settings:
  apiServer:
    portNum: 16395
    ui: true # a page at /_ui

# Each entry is also a subcommand of the packaged executable.
entries:
  - name: ask
    description: Answers a question, and uses a calculator for any arithmetic.
    target: answer
    route: POST /ask
    tool: true # a tool, to MCP clients
    model: true # a model, to OpenAI's clients and on the page
    inputs:
      - { name: prompt, required: true, positional: true, description: The question. }
      - name: messages
        type: array
        default: []
        description: The conversation so far, as a list of objects with a role and a content.

  - name: calculate
    description: Works out an arithmetic expression.
    target: calculator
    route: POST /calculate
    tool: true
    inputs:
      - { name: expression, required: true, positional: true, description: "For example, 2 * (3 + 4)." }

# A mock stands in for the model, so these need none.
tests:
  - name: answers within a conversation
    entry: ask
    inputs:
      prompt: And twice that?
      messages:
        - { role: user, content: "What is 6 times 7?" }
        - { role: assistant, content: It is 42. }
    mock:
      answer: It is 84.
    assert:
      body:
        jsonPath:
          - { path: $.data, equals: It is 84. }

  - name: calculates
    entry: calculate
    inputs: { expression: 2 * (3 + 4) }
    assert:
      body:
        jsonPath:
          - { path: $.data, equals: 14 }

  - name: asks for a question
    request: { method: POST, path: /ask, body: {} }
    assert:
      status: 400
      body:
        contains: prompt

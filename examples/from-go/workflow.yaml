apiVersion: kdeps.io/v1
kind: Workflow

metadata:
  name: reception
  version: "1.0.0"
  description: Numbers each visitor and prints a badge. It is written in Go kdeps's nested dialect.
  targetActionId: reply

settings:
  apiServerMode: true
  portNum: 16395
  apiServer:
    routes:
      - path: /api/v1/visitors
        methods: [POST]

tests:
  - name: prints a name that has an apostrophe
    request: { method: POST, path: /api/v1/visitors, body: { name: "O'Brien" } }
    assert:
      status: 201
      body:
        jsonPath:
          - { path: $.data.badge, equals: "O'BRIEN" }

  - name: refuses a visitor without a name
    request: { method: POST, path: /api/v1/visitors, body: {} }
    assert: { status: 400 }

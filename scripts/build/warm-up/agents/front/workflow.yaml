name: front
targetActionId: reply

settings:
  apiServer:
    routes:
      - path: /things/:id
        methods: [GET, POST]
      - path: /things

entries:
  - name: greet
    target: greeting
    inputs:
      - { name: name, required: true, positional: true }

resources:
  - actionId: greeting
    apiResponse:
      response: "Hello, {{ inputs.name }}!"
  - actionId: first
    validations:
      required: [id]
    expr:
      - set('count', len(get('id')) + 1)
    agent:
      name: back
      params: { id: "{{ get('id') }}" }
  - actionId: reply
    requires: [first]
    apiResponse:
      response:
        text: "{{ default(get('q'), 'none') }} and {{ output('first') }}"

tests:
  - name: get
    request: { path: /things/1, query: { q: a } }
  - name: post
    request: { method: POST, path: /things/1, body: { q: a } }

apiVersion: kdeps.io/v1
kind: Workflow

name: greeter
version: "1.0.0"
description: A small agent for release.sh and install.sh to ship. It needs the variable REGION.

entries:
  - name: greet
    description: Says where the agent runs.
    target: greeting
    route: GET /greet

resources:
  - actionId: greeting
    apiResponse:
      response: "Hello from {{ env('REGION') }}"

tests:
  - name: greets
    request: { path: /greet }
    assert:
      body:
        contains: Hello from

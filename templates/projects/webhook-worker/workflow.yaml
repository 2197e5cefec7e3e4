apiVersion: kdeps.io/v1
kind: Workflow

name: "PROJECT_NAME"
version: "1.0.0"
description: Drafts a first reply to each new GitHub issue, and posts it once a person has approved.

settings:
  apiServer:
    portNum: 16395
    ui: true # the runs and their approvals, at /_ui

entries:
  - name: triage
    description: Classifies a new issue, and comments on it once a person has approved.
    target: outcome
    route: POST /hooks/github
    webhook: { type: github, secret: "{{ env('GITHUB_WEBHOOK_SECRET') }}" }
    # GitHub gets its answer as soon as the event is stored. The work goes on through restarts.
    background: true
    # None is required, since a ping and most other events lack them.
    inputs:
      - { name: action, description: "What happened, such as opened." }
      - { name: issue, type: object, description: "The issue, with its number, title and body." }
      - { name: repository, type: object, description: "The repository, with its full_name." }

# Mocks stand in for the model, the person and GitHub.
tests:
  - name: posts a reply that was approved
    entry: triage
    inputs: &opened
      action: opened
      issue: { number: 7, title: It crashes on start, body: Since the last version. }
      repository: { full_name: acme/shop }
    mock:
      classify: &draft { kind: bug, reply: "Thank you. Which version do you run?" }
      review: { approved: true }
      comment: { url: "https://example.com/comment" }
    assert:
      body:
        jsonPath:
          - { path: $.data.outcome, equals: commented }
          - { path: $.data.kind, equals: bug }
          - { path: $.data.url, equals: "https://example.com/comment" }

  - name: posts nothing that was rejected
    entry: triage
    inputs: *opened
    mock:
      classify: *draft
      review: { approved: false }
      comment: { $error: Nothing should be posted. }
    assert:
      body:
        jsonPath:
          - { path: $.data.outcome, equals: rejected }

  - name: passes over a ping
    entry: triage
    mock: &unused
      classify: { $error: The model should not be asked. }
      comment: { $error: Nothing should be posted. }
    assert: &passed
      body:
        jsonPath:
          - { path: $.data.outcome, equals: passed over }

  - name: passes over an issue that was closed
    entry: triage
    inputs: { <<: *opened, action: closed }
    mock: *unused
    assert: *passed

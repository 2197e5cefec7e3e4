apiVersion: kdeps.io/v1
kind: Component

name: remoteagent
version: "1.0.0"
description: Asks another agent over HTTP.
targetActionId: remoteagent-builtin

interface:
  inputs:
    - name: url
      type: string
      description: The full URL of the other agent's route.
      required: true
    - name: query
      type: string
      description: The question to send.
      required: true
    - name: token
      type: string
      description: The other agent's API token.
      hiddenFromModels: true

resources:
  - actionId: remoteagent-builtin
    builtin:
      name: remoteagent
      fallbacks:
        token: "{{ env('REMOTEAGENT_TOKEN') }}"

apiVersion: kdeps.io/v1
kind: Component

name: federation
version: "1.0.0"
description: Calls another organisation's agent with a signed request, and checks its signed receipt.
targetActionId: federation-builtin

interface:
  inputs:
    - name: action
      type: string
      description: The operation, one of invoke, discover and verify.
      default: invoke
    - name: urn
      type: string
      description: The other agent's URN.
      required: true
    - name: input
      type: string
      description: The parameters for the other agent, as a JSON object.
    - name: callerUrn
      type: string
      description: This agent's URN.
      hiddenFromModels: true
    - name: registry
      type: string
      description: The URL of a registry that knows where the agent is.
      hiddenFromModels: true
    - name: receipt
      type: string
      description: For verify, the receipt of an earlier call.
    - name: timeout
      type: integer
      description: How many seconds the call may take.
      default: 30

resources:
  - actionId: federation-builtin
    builtin:
      name: federation
      fallbacks:
        callerUrn: "{{ env('KDEPS_FEDERATION_URN') }}"

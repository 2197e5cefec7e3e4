apiVersion: kdeps.io/v1
kind: Component

name: autopilot
version: "1.0.0"
description: Lets a model work through a task, with components as its tools.
targetActionId: autopilot-builtin

interface:
  inputs:
    - name: task
      type: string
      description: The task for the model.
      required: true
    - name: context
      type: string
      description: Background information for the task.
    - name: model
      type: string
      description: The model's name. The default is the same as in a chat action.
      hiddenFromModels: true
    - name: tools
      type: string
      description: The installed components that the model may call, separated by commas.
      hiddenFromModels: true
    - name: maxSteps
      type: integer
      description: The most rounds of tool calls.
      default: 10
      hiddenFromModels: true

resources:
  - actionId: autopilot-builtin
    builtin:
      name: autopilot

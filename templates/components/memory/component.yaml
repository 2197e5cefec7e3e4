apiVersion: kdeps.io/v1
kind: Component

name: memory
version: "1.0.0"
description: Stores text under a key, permanently.
targetActionId: memory-builtin

interface:
  inputs:
    - name: action
      type: string
      description: The operation, one of store, retrieve and forget.
      default: store
    - name: key
      type: string
      description: The key under which the text is stored.
      required: true
    - name: value
      type: string
      description: For store, the text to keep.
    - name: dbPath
      type: string
      description: The SQLite file. The default is memory.db in a packaged agent's home, or else in ~/.kdeps.
      hiddenFromModels: true

resources:
  - actionId: memory-builtin
    builtin:
      name: memory

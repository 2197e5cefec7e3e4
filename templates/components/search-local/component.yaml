apiVersion: kdeps.io/v1
kind: Component

name: search-local
version: "1.0.0"
description: Finds files by name or by content.
targetActionId: search-local-builtin

interface:
  inputs:
    - name: path
      type: string
      description: The folder to search.
      required: true
    - name: query
      type: string
      description: Text that the file must contain. Case is ignored.
    - name: glob
      type: string
      description: A glob that the path within the folder must match. Use ** to include subfolders.
    - name: limit
      type: integer
      description: The most results to return. A 0 means no limit.
      default: 0

resources:
  - actionId: search-local-builtin
    builtin:
      name: search-local

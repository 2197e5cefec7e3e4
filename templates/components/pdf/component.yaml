apiVersion: kdeps.io/v1
kind: Component

name: pdf
version: "1.0.0"
description: Writes HTML or plain text as an A4 PDF.
targetActionId: pdf-builtin

interface:
  inputs:
    - name: content
      type: string
      description: HTML or plain text.
      required: true
    - name: format
      type: string
      description: html or text. By default, content with tags is HTML.
    - name: outputFile
      type: string
      description: Where to write the PDF. By default, a new temporary file.
      hiddenFromModels: true

resources:
  - actionId: pdf-builtin
    builtin:
      name: pdf

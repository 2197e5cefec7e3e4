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
      description: The document's content, as HTML or plain text.
      required: true
    - name: format
      type: string
      description: The content's format, html or text. The default is html if the content has tags.
    - name: outputFile
      type: string
      description: Where to write the PDF. The default is a new temporary file.
      hiddenFromModels: true

resources:
  - actionId: pdf-builtin
    builtin:
      name: pdf

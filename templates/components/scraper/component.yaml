apiVersion: kdeps.io/v1
kind: Component

name: scraper
version: "1.0.0"
description: Gets the text of a web page or a document.
targetActionId: scraper-builtin

interface:
  inputs:
    - name: url
      type: string
      description: An http or https URL, or the path of a file in the workflow directory or of an upload.
      required: true
    - name: selector
      type: string
      description: A CSS selector. Each match gives one line.
    - name: timeout
      type: integer
      description: How many seconds the request may take. The default is 30.

resources:
  - actionId: scraper-builtin
    builtin:
      name: scraper
      fallbacks:
        timeout: "{{ env('SCRAPER_TIMEOUT') }}"

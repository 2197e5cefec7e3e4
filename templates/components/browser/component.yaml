apiVersion: kdeps.io/v1
kind: Component

name: browser
version: "1.0.0"
description: Opens a page in headless Chromium, which runs its scripts.
targetActionId: browser-builtin

interface:
  inputs:
    - name: url
      type: string
      description: The http or https URL of the page.
      required: true
    - name: action
      type: string
      description: What to do with the page, one of navigate, getText and screenshot.
      default: navigate
    - name: selector
      type: string
      description: For getText, the CSS selector of the element to read. The default is the whole page.
    - name: screenshotPath
      type: string
      description: Where to write the PNG. The default is a new temporary file.
      hiddenFromModels: true

resources:
  - actionId: browser-builtin
    builtin:
      name: browser

apiVersion: kdeps.io/v1
kind: Component

name: calendar
version: "1.0.0"
description: Writes an event as an iCalendar file.
targetActionId: calendar-builtin

interface:
  inputs:
    - name: title
      type: string
      description: The event's title.
      required: true
    - name: start
      type: string
      description: When the event starts, in ISO 8601, such as 2030-01-31T09:30:00+01:00. A date alone means a whole day.
      required: true
    - name: end
      type: string
      description: When the event ends, in the same format as start.
      required: true
    - name: description
      type: string
      description: A longer description of the event.
    - name: outputFile
      type: string
      description: Where to write the event. The default is a new temporary file.
      hiddenFromModels: true

resources:
  - actionId: calendar-builtin
    builtin:
      name: calendar

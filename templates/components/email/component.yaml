apiVersion: kdeps.io/v1
kind: Component

name: email
version: "1.0.0"
description: Sends a plain-text message over SMTP.
targetActionId: email-builtin

interface:
  inputs:
    - name: to
      type: string
      description: The recipients, separated by commas.
      required: true
    - name: subject
      type: string
      description: The subject.
      required: true
    - name: body
      type: string
      description: The text.
      required: true
    - name: attachments
      type: string
      description: A path, an upload or bytes, or a list of them.
      hiddenFromModels: true
    - name: smtpHost
      type: string
      description: The server.
      hiddenFromModels: true
    - name: smtpPort
      type: integer
      description: Its port; 587 by default. 465 is TLS from the start.
      hiddenFromModels: true
    - name: smtpUser
      type: string
      description: Who logs in. Without one, nobody does.
      hiddenFromModels: true
    - name: smtpPass
      type: string
      description: The password.
      hiddenFromModels: true
    - name: from
      type: string
      description: The sender; smtpUser by default.
      hiddenFromModels: true

resources:
  - actionId: email-builtin
    builtin:
      name: email
      fallbacks:
        smtpHost: "{{ env('SMTP_HOST') }}"
        smtpPort: "{{ env('SMTP_PORT') }}"
        smtpUser: "{{ env('SMTP_USER') }}"
        smtpPass: "{{ env('SMTP_PASS') }}"
        from: "{{ env('SMTP_FROM') }}"

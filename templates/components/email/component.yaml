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
      description: The message's subject line.
      required: true
    - name: body
      type: string
      description: The message's text.
      required: true
    - name: attachments
      type: string
      description: The file to attach, as a path, an upload or bytes, or a list of such files.
      hiddenFromModels: true
    - name: smtpHost
      type: string
      description: The SMTP server's host name.
      hiddenFromModels: true
    - name: smtpPort
      type: integer
      description: The SMTP server's port. Port 465 uses TLS from the start. The default is 587.
      hiddenFromModels: true
    - name: smtpUser
      type: string
      description: The user name to log in with. Without one, the message is sent without logging in.
      hiddenFromModels: true
    - name: smtpPass
      type: string
      description: The password to log in with.
      hiddenFromModels: true
    - name: from
      type: string
      description: The sender's address. The default is the value of smtpUser.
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

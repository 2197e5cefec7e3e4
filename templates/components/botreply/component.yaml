apiVersion: kdeps.io/v1
kind: Component

name: botreply
version: "1.0.0"
description: Sends a Telegram message.
targetActionId: botreply-builtin

interface:
  inputs:
    - name: token
      type: string
      description: The bot's token.
      hiddenFromModels: true
    - name: chatId
      type: string
      description: The chat to send to, as its numeric ID or @channel.
      required: true
    - name: text
      type: string
      description: The message, of 1 to 4096 characters.
      required: true

resources:
  - actionId: botreply-builtin
    builtin:
      name: botreply
      fallbacks:
        token: "{{ env('TELEGRAM_TOKEN') }}"

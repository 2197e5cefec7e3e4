apiVersion: kdeps.io/v1
kind: Component

name: tts
version: "1.0.0"
description: Turns text into speech, with espeak or OpenAI.
targetActionId: tts-builtin

interface:
  inputs:
    - name: text
      type: string
      description: The text to speak.
      required: true
    - name: voice
      type: string
      description: The name of the OpenAI voice.
      default: alloy
    - name: apiKey
      type: string
      description: An OpenAI API key. With a key, OpenAI makes the speech instead of espeak.
      hiddenFromModels: true
    - name: model
      type: string
      description: OpenAI's speech model.
      default: tts-1
      hiddenFromModels: true
    - name: outputFile
      type: string
      description: Where to write the sound. The default is a new temporary file.
      hiddenFromModels: true

resources:
  - actionId: tts-builtin
    builtin:
      name: tts
      fallbacks:
        apiKey: "{{ env('OPENAI_API_KEY') }}"

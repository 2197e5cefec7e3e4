actionId: classify

# Only the event for a new issue has both of these. They are signed, which the X-GitHub-Event header is not.
validations:
  skip:
    - inputs.action != 'opened' || inputs.issue == nil

chat:
  # An Ollama model, a GGUF file such as ./models/small.gguf, or a hosted model such as gpt-4o.
  model: llama3.2
  system: >-
    The user's text is a new GitHub issue. Answer in JSON with its kind, which is bug, feature or question,
    and with a short, polite first reply that asks for anything that is missing and promises nothing.
  prompt: |
    {{ inputs.issue.title }}

    {{ truncate(inputs.issue.body ?? '', 8000) }}
  jsonResponseKeys: [kind, reply]
  jsonSchema:
    type: object
    properties:
      kind: { type: string, enum: [bug, feature, question] }
      reply: { type: string }
    required: [kind, reply]

onError:
  action: retry
  retryDelay: 5s

actionId: label
requires: [rows]

validations:
  check:
    - inputs.column in get('columns') && !('sentiment' in get('columns'))
  error:
    code: 400
    message: >-
      The file needs a column named {{ inputs.column }}, and none named sentiment.
      Its columns are: {{ join(get('columns'), ', ') }}. Choose another with --column.

# Each result is the model's answer, together with the row's own cells.
items:
  - "{{ get('table') }}"
concurrency: "{{ inputs.jobs }}"

before:
  - default(item()._error, '') == '' || fail(item()._error)
  - trim(item()[inputs.column]) != '' || fail('The cell is empty')

chat:
  # An Ollama model, a GGUF file such as ./models/small.gguf, or a hosted model such as gpt-4o.
  model: llama3.2:1b
  system: Give the sentiment of the user's text as JSON. It is positive, negative or neutral.
  prompt: "{{ item()[inputs.column] }}"
  jsonResponseKeys: [sentiment]
  # The answer is checked against this. The model gets one more try, and then the row fails.
  jsonSchema:
    type: object
    properties:
      sentiment: { type: string, enum: [positive, negative, neutral] }
    required: [sentiment]

# A row that fails gets this instead of an answer, and the other rows go on.
onError:
  each: true
  action: continue
  fallback:
    sentiment: ""
    sentiment_error: "{{ error.message contains 'match jsonSchema' ? 'The model gave no sentiment' : error.message }}"

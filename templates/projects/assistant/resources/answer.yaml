actionId: answer

# A caller's own mistake gets a 400 that says what it is.
validations:
  required: [prompt]
  expr:
    - expr: "all(inputs.messages, type(#) == 'map' && .role in ['system', 'user', 'assistant'] && type(.content) == 'string')"
      message: Each message needs a role (system, user or assistant) and a content that is text.

chat:
  # An Ollama model, a GGUF file such as ./models/small.gguf, or a hosted model such as gpt-4o.
  model: llama3.2
  system: You are a helpful assistant. Answer briefly, and use the calculator for any arithmetic.
  messages: "{{ inputs.messages }}"
  prompt: "{{ inputs.prompt }}"
  # The caller sees the answer as it is written.
  streamToCaller: true
  tools:
    - name: calculator
      description: Works out an arithmetic expression.
      script: calculator
      parameters:
        expression: { type: string, required: true, description: "For example, 2 * (3 + 4)." }

apiResponse:
  response: "{{ llm.response('answer') }}"

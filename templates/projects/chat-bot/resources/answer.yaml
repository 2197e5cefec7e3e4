actionId: answer

chat:
  # An Ollama model, a GGUF file such as ./models/small.gguf, or a hosted model such as gpt-4o.
  model: llama3.2:1b
  system: You are chatting in a messenger. Answer briefly, in plain text.
  # Each chat has its own session, and so its own history.
  conversation: "{{ info('sessionId') }}"
  prompt: "{{ get('message') }}"

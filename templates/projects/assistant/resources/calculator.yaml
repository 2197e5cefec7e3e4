# The model calls this as a tool, and the entry "calculate" offers it to everyone else.
actionId: calculator

apiResponse:
  response: "{{ calc(get('expression')) }}"

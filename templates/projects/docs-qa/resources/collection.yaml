# Unchanged files are passed over, so this is quick after the first time.
actionId: index

component:
  name: embedding
  with:
    operation: sync
    path: "{{ env('DOCS_PATH') }}"
    # Another folder or model gets a new collection: no answer comes from the earlier folder, and no vectors are mixed.
    collection: "{{ env('DOCS_PATH') }}|{{ env('EMBEDDING_BACKEND') }}|{{ env('EMBEDDING_MODEL') }}"
    dbPath: index.sqlite
    backend: "{{ env('EMBEDDING_BACKEND') }}"
    baseUrl: "{{ env('EMBEDDING_BASE_URL') }}"
    model: "{{ env('EMBEDDING_MODEL') }}"
---
actionId: passages

validations:
  expr:
    - { expr: "trim(inputs.prompt) != ''", message: The prompt is empty. }

component:
  name: embedding
  with:
    operation: search
    text: "{{ inputs.prompt }}"
    mode: hybrid # by words alone if there is no embedding model
    limit: 5
    collection: "{{ env('DOCS_PATH') }}|{{ env('EMBEDDING_BACKEND') }}|{{ env('EMBEDDING_MODEL') }}"
    dbPath: index.sqlite
    backend: "{{ env('EMBEDDING_BACKEND') }}"
    baseUrl: "{{ env('EMBEDDING_BASE_URL') }}"
    model: "{{ env('EMBEDDING_MODEL') }}"
---
actionId: found
requires: [passages]

apiResponse:
  response: "{{ output('passages').results }}"

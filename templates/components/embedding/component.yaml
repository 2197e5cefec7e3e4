apiVersion: kdeps.io/v1
kind: Component

name: embedding
version: "1.0.0"
description: Indexes texts and documents, and finds the passages that answer a query.
targetActionId: embedding-builtin

interface:
  inputs:
    - name: operation
      type: string
      description: embed, index, upsert, search, delete or sync.
      default: embed
    - name: text
      type: string
      description: The text, or for search the query.
    - name: apiKey
      type: string
      description: An OpenAI key. With neither a key nor Ollama, search goes by words.
      hiddenFromModels: true
    - name: model
      type: string
      description: text-embedding-ada-002 by default, or nomic-embed-text with Ollama. A .gguf file runs in the process.
      hiddenFromModels: true
    - name: collection
      type: string
      description: Keeps texts apart.
      default: default
    - name: dbPath
      type: string
      description: The SQLite file; embedding.db among kdeps's stores by default.
      hiddenFromModels: true
    - name: backend
      type: string
      description: openai, ollama or local.
      hiddenFromModels: true
    - name: limit
      type: integer
      description: The most results; 0 is no limit.
      default: 10
    - name: mode
      type: string
      description: For search, words, vector or hybrid. By default it is vector if there is a model, and else words.
    - name: filter
      type: string
      description: For search, a map or JSON object with any of source, page, heading and metadata. A list means any of its values.
    - name: id
      type: string
      description: For index, upsert and delete, the text's own name. Storing under it again replaces the text.
    - name: source
      type: string
      description: For index, upsert and delete, the document that the text is from.
    - name: metadata
      type: string
      description: For index, upsert and sync, a map or JSON object that is kept with each text.
    - name: path
      type: string
      description: For sync, a file, a folder or a glob.
    - name: chunkSize
      type: integer
      description: For sync, the most characters in a passage; 1000 by default.
      hiddenFromModels: true
    - name: chunkOverlap
      type: integer
      description: For sync, the most characters that a passage repeats of the one before; a tenth of chunkSize by default.
      hiddenFromModels: true
    - name: baseUrl
      type: string
      description: The address of your own server that speaks OpenAI's protocol, or with backend ollama, of Ollama.
      hiddenFromModels: true
    - name: connection
      type: string
      description: A PostgreSQL connection, by name or as a string, to use instead of the SQLite file. It needs pgvector.
      hiddenFromModels: true
    - name: timeout
      type: integer
      description: The seconds that each request to the model, or reading each document, may take; 30 by default, or 300 for sync.
      hiddenFromModels: true

resources:
  - actionId: embedding-builtin
    builtin:
      name: embedding
      fallbacks:
        apiKey: "{{ env('OPENAI_API_KEY') }}"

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
      description: The operation, one of embed, index, upsert, search, delete and sync.
      default: embed
    - name: text
      type: string
      description: The text to work on. For search, it is the query.
    - name: apiKey
      type: string
      description: An OpenAI API key. With no key and no other model, search matches words instead of meaning.
      hiddenFromModels: true
    - name: model
      type: string
      description: The embedding model. A .gguf file runs inside the agent. The default is text-embedding-ada-002, or nomic-embed-text with Ollama.
      hiddenFromModels: true
    - name: collection
      type: string
      description: The name of the collection that holds the texts.
      default: default
    - name: dbPath
      type: string
      description: The SQLite file. The default is embedding.db in a packaged agent's home, or else in ~/.kdeps.
      hiddenFromModels: true
    - name: backend
      type: string
      description: The model's provider, one of openai, ollama and local.
      hiddenFromModels: true
    - name: limit
      type: integer
      description: The most results to return. A 0 means no limit.
      default: 10
    - name: mode
      type: string
      description: For search, how to match, one of words, vector and hybrid. The default is vector if there is a model, or else words.
    - name: filter
      type: string
      description: For search, a map or JSON object that limits the results by source, page, heading or metadata. A list matches any of its values.
    - name: id
      type: string
      description: For index, upsert and delete, the text's ID. Storing under the same ID replaces the text.
    - name: source
      type: string
      description: For index, upsert and delete, the document that the text is from.
    - name: metadata
      type: string
      description: For index, upsert and sync, a map or JSON object that is kept with each text.
    - name: path
      type: string
      description: For sync, the file, folder or glob whose documents are indexed.
    - name: chunkSize
      type: integer
      description: For sync, the most characters in a passage. The default is 1000.
      hiddenFromModels: true
    - name: chunkOverlap
      type: integer
      description: For sync, the most characters that a passage repeats of the one before. The default is a tenth of chunkSize.
      hiddenFromModels: true
    - name: baseUrl
      type: string
      description: The base URL of an OpenAI-compatible server, or of Ollama if backend is ollama.
      hiddenFromModels: true
    - name: connection
      type: string
      description: A PostgreSQL connection, by name or as a string, to use instead of the SQLite file. It needs pgvector.
      hiddenFromModels: true
    - name: timeout
      type: integer
      description: How many seconds each request to the model, or reading each document, may take. The default is 30, or 300 for sync.
      hiddenFromModels: true

resources:
  - actionId: embedding-builtin
    builtin:
      name: embedding
      fallbacks:
        apiKey: "{{ env('OPENAI_API_KEY') }}"

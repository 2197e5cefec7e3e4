apiVersion: kdeps.io/v1
kind: Component

name: search
version: "1.0.0"
description: Searches the web through Tavily.
targetActionId: search-builtin

interface:
  inputs:
    - name: query
      type: string
      description: What to search for.
      required: true
    - name: apiKey
      type: string
      description: The Tavily API key.
      hiddenFromModels: true
    - name: maxResults
      type: integer
      description: The most results to return, from 1 to 20.
      default: 5

resources:
  - actionId: search-builtin
    builtin:
      name: search
      fallbacks:
        apiKey: "{{ env('TAVILY_API_KEY') }}"

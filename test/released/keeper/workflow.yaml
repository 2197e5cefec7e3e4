# Writes to every kind of store, and reads it all back.
name: keeper
version: "1.0.0"
targetActionId: reply
settings:
  session: { ttl: 876000h }
  sqlConnections: { own: "sqlite3://./own.db" }
  apiServer:
    routes: [{ path: /read }, { path: /write }, { path: /federate }]
resources:
  - actionId: write
    validations: { skip: "request.path != '/write'" }
    before:
      - set('kept', request.body, 'memory')
      - set('kept', request.body, 'session')
      - sql: { connectionName: own, query: "CREATE TABLE notes AS SELECT {{ get('text') }} AS text" }
      - embedding: { operation: upsert, text: "{{ get('text') }}" }
      - component: { name: memory, with: { action: store, key: kept, value: "{{ get('text') }}" } }
      - component: { name: embedding, with: { operation: upsert, text: "{{ get('text') }}" } }
      - file: { operation: write, path: data/written.txt, content: "{{ get('text') }}" }
  - actionId: federate
    validations: { skip: "request.path != '/federate'" }
    component: { name: federation, with: { urn: "{{ env('KDEPS_FEDERATION_URN') }}" } }
  - actionId: sql
    sql: { connectionName: own, query: SELECT text FROM notes }
  - actionId: texts
    embedding: { operation: search, text: invoice }
  - actionId: note
    component: { name: memory, with: { action: retrieve, key: kept } }
  - actionId: ranked
    component: { name: embedding, with: { operation: search, text: invoice } }
  - actionId: reply
    requires: [write, federate, sql, texts, note, ranked]
    apiResponse:
      response:
        memory: "{{ get('kept', 'memory') }}"
        session: "{{ get('kept', 'session') }}"
        sql: "{{ output('sql').text }}"
        embeddingAction: "{{ output('texts').results }}"
        memoryComponent: "{{ output('note').value }}"
        embeddingComponent: "{{ map(output('ranked').results, .text) }}"
        written: "{{ file('data/written.txt') }}"
        shipped: "{{ file('data/shipped.txt') }}"
        signed: "{{ output('federate')?.receipt != nil }}"

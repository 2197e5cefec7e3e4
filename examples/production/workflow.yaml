apiVersion: kdeps.io/v1
kind: Workflow

name: tickets
version: "1.0.0"
description: Keeps support tickets. It has the settings of a service in production, and deploy/ has its systemd unit.

settings:
  certFile: "{{ env('TLS_CERT_FILE', '') }}"
  keyFile: "{{ env('TLS_KEY_FILE', '') }}"
  apiServer:
    portNum: 16395
    metrics: true
    rateLimit: { requestsPerMinute: 600, burst: 60 }
    maxConcurrent: 100
    maxBodyBytes: 65536
  sqlConnections:
    db:
      connection: "{{ env('DATABASE_URL', 'sqlite3://./tickets.sqlite?_journal_mode=WAL') }}"
      migrations: ./migrations

entries:
  - name: open
    description: Opens a ticket.
    target: openTicket
    route: POST /tickets
    inputs:
      - { name: title, required: true, positional: true }

  - name: list
    description: Lists the tickets by title.
    target: listTickets
    route: GET /tickets

resources:
  - actionId: openTicket
    before:
      - set('ticketId', uuid())
    sql:
      query: INSERT INTO tickets (id, title) VALUES (?, ?)
      params: ["{{ get('ticketId') }}", "{{ inputs.title }}"]
    apiResponse:
      statusCode: 201
      response: { id: "{{ get('ticketId') }}" }

  - actionId: listTickets
    sql:
      query: SELECT id, title FROM tickets ORDER BY title
      format: rows
    apiResponse:
      response: "{{ get('_output') }}"

tests:
  - name: opens a ticket
    request: { method: POST, path: /tickets, body: { title: The printer is offline } }
    assert: { status: 201 }

  - name: lists it
    request: { path: /tickets }
    assert:
      body: { contains: The printer is offline }

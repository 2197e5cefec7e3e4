apiVersion: kdeps.io/v1
kind: Workflow

name: nightly-report
version: "1.0.0"
description: Mails a day's sales each night, with a model's summary and the figures as CSV.

settings:
  sqlConnections:
    shop:
      connection: sqlite3://./shop.sqlite
      migrations: ./migrations

entries:
  - name: report
    description: Mails the report.
    target: outcome
    schedule: "30 3 * * *"
    timezone: UTC
    inputs:
      - &day { name: day, description: "A date such as 2026-03-02. By default it is yesterday, in UTC." }

  - name: preview
    description: Prints the figures, and asks no model and sends no mail.
    target: figures
    inputs: [*day]

resources:
  - actionId: sales
    validations:
      rules:
        - { field: day, type: date, maxLength: 10 }
    before:
      - set('reportDay', inputs.day ?? (now() - duration('24h')).UTC().Format('2006-01-02'))
    sql:
      connectionName: shop
      query: >-
        SELECT product, sum(units) AS units, sum(euros) AS euros
        FROM orders WHERE day = ? GROUP BY product ORDER BY euros DESC
      params: ["{{ get('reportDay') }}"]
      format: rows
    after:
      - set('csv', toCSV(get('_output'), ['product', 'units', 'euros']))

  - actionId: figures
    requires: [sales]
    apiResponse:
      response: "{{ get('csv') }}"

  - actionId: summary
    requires: [sales]
    validations:
      skip: ["len(output('sales')) == 0"]
    chat:
      model: llama3.2
      system: Summarise this day's sales in two sentences of plain text. Use no figure that is not in the table.
      prompt: "{{ get('csv') }}"
    # The figures matter more than the prose, so the mail goes out when the model is down too.
    onError:
      action: continue
      fallback: The model gave no summary.

  - actionId: mail
    requires: [summary]
    email:
      smtpConnection: office
      from: "{{ env('REPORT_FROM') }}"
      to: "{{ env('REPORT_TO') }}"
      subject: "Sales of {{ get('reportDay') }}"
      body: |
        {{ output('summary') ?? 'There were no orders.' }}

        Total: {{ sum(output('sales'), float(.euros)) }} euros
      attachments:
        - { name: "sales-{{ get('reportDay') }}.csv", content: "{{ get('csv') }}" }
    onError:
      action: retry
      retryDelay: 30s

  - actionId: outcome
    requires: [mail]
    apiResponse:
      response: "Mailed the sales of {{ get('reportDay') }}: {{ len(output('sales')) }} products"

tests:
  - name: adds up one day's orders
    entry: preview
    inputs: { day: "2026-03-02" }
    assert:
      body:
        contains: Green tea,5,30

  - name: mails the report when the model is down
    entry: report
    inputs: { day: "2026-03-02" }
    mock:
      summary: { $error: The model is down. }
      mail: { success: true }
    assert:
      body:
        contains: 2 products

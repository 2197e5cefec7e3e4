apiVersion: kdeps.io/v1
kind: Workflow

name: stockroom
version: "1.0.0"
description: Lets an MCP client search a shop's stock and take items from it.

settings:
  sqlConnections:
    default:
      connection: sqlite3://./stock.sqlite
      migrations: ./migrations

entries:
  - name: search
    description: Finds products by name. Gives the SKU of each, and how many are in stock.
    target: findProducts
    tool: true
    inputs:
      - { name: text, required: true, description: Part of a product's name. }

  - name: take
    description: Takes items from the stock, and gives how many are left. Use search to find the SKU.
    target: takeItems
    tool: true
    inputs:
      - { name: sku, required: true, description: The product's SKU. }
      - { name: count, type: integer, default: 1, description: How many to take. }

resources:
  - actionId: findProducts
    sql:
      query: SELECT * FROM products WHERE name LIKE ? ESCAPE '\' ORDER BY sku
      params: ["%{{ escapeLike(inputs.text) }}%"]
      format: rows
    apiResponse:
      response:
        products: "{{ get('_output') }}"

  - actionId: takeItems
    validations:
      rules:
        - { field: count, min: 1 }
    sql:
      query: UPDATE products SET stock = stock - $2 WHERE sku = $1 AND stock >= $2 RETURNING *
      params: ["{{ inputs.sku }}", "{{ inputs.count }}"]
      format: rows
    apiResponse:
      success: "{{ len(get('_output')) > 0 }}"
      statusCode: "{{ len(get('_output')) > 0 ? 200 : 409 }}"
      response: "{{ first(get('_output')) }}"
      error:
        code: NOT_IN_STOCK
        message: "Cannot take {{ inputs.count }} of {{ inputs.sku }}. Use search to see what is in stock."

tests:
  - name: finds a product by part of its name
    entry: search
    inputs: { text: kett }
    assert:
      body:
        jsonPath:
          - { path: "$.data.products[0].sku", equals: K1 }

  - name: takes no more than there is
    entry: take
    inputs: { sku: K1, count: 99 }
    assert: { status: 409 }

actionId: rows

# Reads the file once, for the other resources.
before:
  - "set('table', fromCSV(inputs.file, {keepBadRows: true}))"
  - set('columns', keys(first(get('table')) ?? {}))
  - len(get('table')) > 0 || fail('The file has no rows below its header')

actionId: rows

# Reads the file once, for the other resources.
before:
  - "set('table', fromCSV(inputs.file, {keepBadRows: true}))"
  - set('columns', filter(columns(get('table')), {# != '_error'}))
  - len(get('table')) > 0 || fail('The file has no rows below its header')

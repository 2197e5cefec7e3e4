actionId: report
requires: [label]

# If the model could not be reached at all, an earlier report is left as it is.
validations:
  check:
    - any(output('label'), .sentiment != '')
  error:
    code: 502
    message: "No row could be labelled: {{ output('label')[0].sentiment_error }}"

file:
  operation: write
  path: "{{ inputs.out }}"
  content: "{{ toCSV(output('label'), concat(get('columns'), ['sentiment', 'sentiment_error'])) }}"

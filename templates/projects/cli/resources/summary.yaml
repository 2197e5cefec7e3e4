actionId: summary
requires: [report]

apiResponse:
  response:
    report: "{{ inputs.out }}"
    labelled: "{{ count(output('label'), .sentiment != '') }}"
    failed: "{{ count(output('label'), .sentiment == '') }}"
